"""Where R0 = 1, what moves it, and below which value the disease always dies out."""
