//! Pictures of executions: `figure` says what is shown, `layout` where, and `svg` and `dot` draw it.

mod dot;
mod figure;
pub mod layout;
mod page;
mod save;
mod svg;

pub use dot::dot;
pub use figure::{Arrow, Card, Column, Figure, Kind, Tone};
pub use page::Page;
pub use save::{file_name, save};
pub use svg::svg;
