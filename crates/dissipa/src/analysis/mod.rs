//! Figures of a given loop: its norm, its worst case, and how much any controller could gain.
