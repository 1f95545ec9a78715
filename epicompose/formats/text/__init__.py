"""What all formats share: decoding, safe writing, and a model's equations in outline."""
