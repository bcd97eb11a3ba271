"""What the stages are made from: their declaration, and the steps that they share."""
