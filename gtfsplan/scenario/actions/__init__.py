"""What a scheduler can do to a draft, and how each is carried out."""
