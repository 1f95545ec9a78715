"""Splitting a model along an axis: ages, patches or strains."""
