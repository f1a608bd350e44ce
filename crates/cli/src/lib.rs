//! The dissipa command.
