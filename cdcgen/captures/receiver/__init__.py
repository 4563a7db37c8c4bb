"""The data-aided reference receiver that follows the core. docs/receiver.md describes it."""
