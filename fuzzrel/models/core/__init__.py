"""What all models stand on: the part protocol, structures, histories and batches. It knows no family."""
