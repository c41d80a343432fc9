//! Any program as a gmkf environment, over JSON lines.
