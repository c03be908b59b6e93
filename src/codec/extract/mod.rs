//! Step 2 of the codec: the rules extractor. It says what each sentence of one turn is.
//!
//! It returns values and knows no other turn: not what is in force, nor what a sentence is worth.

mod act;
pub mod assistant;
mod context;
pub mod lexicon;
pub mod normalize;
mod rules;
mod safety;
mod said;
mod sentences;
mod tuning;
mod typed;
pub mod user;

pub use act::{Act, tells_of_self};
pub use assistant::is_brief;
pub use rules::Rules;
pub use safety::Guard;
pub use said::{Kind, Said};
pub use sentences::segments_of;
