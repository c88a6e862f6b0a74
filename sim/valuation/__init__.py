"""What a resource could have earned with perfect foresight."""
