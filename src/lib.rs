//! The Zym scripting language, for embedding.
