//! Simulated machines: write buffers, speculation, cache coherence and bus traffic.
