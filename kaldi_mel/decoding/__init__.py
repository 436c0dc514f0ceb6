"""What `decode` does with each speaker: passes of adapting, best paths, lattices and errors."""
