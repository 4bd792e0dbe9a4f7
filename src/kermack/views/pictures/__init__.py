"""What pictures share, and the pictures that several results have."""
