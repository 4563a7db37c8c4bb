"""What the commands share: options, messages, tables and completion."""
