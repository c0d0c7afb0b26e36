"""The methods that only `decide` runs: proofs about stability that are no answer to the question of m pieces."""
