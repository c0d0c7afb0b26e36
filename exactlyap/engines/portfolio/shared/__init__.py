"""What methods of several rooms use."""
