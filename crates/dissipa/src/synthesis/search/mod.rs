//! Following the central path of one program, while its samples and links are kept up to date.

mod grid;
mod iterate;
mod links;
mod path;
mod sampling;

pub(super) use iterate::Search;
pub(super) use links::Piece;
