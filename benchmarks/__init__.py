"""labctl measured beside its peers: `python -m benchmarks`. Each module is one row of docs/performance.md."""
