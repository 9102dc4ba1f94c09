"""What the single and the vector environment share: their options, and the random rewards."""
