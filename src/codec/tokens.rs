//! Counts tokens as the model will.

use tiktoken_rs::CoreBPE;

/// tiktoken's splitter overflows its stack on very long runs of one kind of character.
const LONGEST_PIECE: usize = 8192;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Encoding {
    #[default]
    O200kBase,
    Cl100kBase,
}

impl Encoding {
    fn tokenizer(self) -> &'static CoreBPE {
        match self {
            Self::O200kBase => tiktoken_rs::o200k_base_singleton(),
            Self::Cl100kBase => tiktoken_rs::cl100k_base_singleton(),
        }
    }
}

/// An encoding, and a margin for models whose real tokenizer is another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Counter {
    pub encoding: Encoding,
    pub margin_percent: u16,
}

impl Counter {
    /// The tokens of `text`, with the margin. Special tokens count as ordinary text.
    pub fn count(self, text: &str) -> usize {
        let mut rest = text;
        let mut tokens = 0;
        while !rest.is_empty() {
            let (piece, after) = rest.split_at(rest.floor_char_boundary(LONGEST_PIECE));
            tokens += self.encoding.tokenizer().encode_ordinary(piece).len();
            rest = after;
        }
        tokens + (tokens * usize::from(self.margin_percent)).div_ceil(100)
    }
}
