"""What all formats share: paths, decoding, safe writing, identifiers, and a model's equations in outline."""
