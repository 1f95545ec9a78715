"""SBML, and the annotation that stores a model whole."""
