"""What the author of a protocol sees: `@protocol`, its parameters and the `Bench`."""
