//! Counts tokens as the model will.
//!
//! Invariant: a count equals tiktoken's. Text is split only where no token can cross, and each
//! piece's count is remembered, since words repeat. The exception is a run of more than
//! `LONGEST_PIECE` bytes with no such place, which may gain a token at each forced split.

use std::hash::{BuildHasher, Hasher};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use foldhash::quality::RandomState;
use tiktoken_rs::CoreBPE;

/// tiktoken's splitter overflows its stack on very long runs of one kind of character.
const LONGEST_PIECE: usize = 32 * 1024;
/// Two megabytes for each encoding in use.
const MEMO_SLOTS: usize = 1 << 18;
const COUNT_MASK: u64 = 0xffff;
/// This many slots are fetched at once, so that their cache misses overlap.
const BATCH: usize = 32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Encoding {
    #[default]
    O200kBase,
    Cl100kBase,
}

impl Encoding {
    /// Loads the vocabulary now, so that the first request does not wait for it.
    pub fn warm_up(self) {
        self.count("ready");
    }

    fn count(self, text: &str) -> usize {
        static MEMOS: [LazyLock<Memo>; 2] = [LazyLock::new(Memo::new), LazyLock::new(Memo::new)];
        let memo = &*MEMOS[self as usize];
        let (mut rest, mut tokens) = (text, 0);
        while !rest.is_empty() {
            let (mut batch, mut length) = ([("", 0); BATCH], 0);
            while length < BATCH && !rest.is_empty() {
                let (piece, after) = rest.split_at(piece_length(rest));
                rest = after;
                // Both encodings have a token for each byte, and for each run of up to three digits.
                if piece.len() == 1 || piece.bytes().all(|byte| byte.is_ascii_digit()) {
                    tokens += piece.len().div_ceil(3);
                } else {
                    batch[length] = (piece, memo.hash(piece));
                    length += 1;
                }
            }
            let counts = batch[..length].iter().map(|&(piece, hash)| memo.count(piece, hash, self));
            tokens += counts.sum::<usize>();
        }
        tokens
    }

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
        let tokens = self.encoding.count(text);
        tokens + (tokens * usize::from(self.margin_percent)).div_ceil(100)
    }
}

/// The counts of recent pieces, shared by all threads without a lock. A slot holds a piece's count
/// under the upper bits of its hash, and no text. The hash has a random seed, so no piece can be
/// written in advance to take another's count.
struct Memo {
    hasher: RandomState,
    slots: Box<[AtomicU64]>,
}

impl Memo {
    fn new() -> Self {
        let slots = std::iter::repeat_with(AtomicU64::default).take(MEMO_SLOTS).collect();
        Self { hasher: RandomState::default(), slots }
    }

    fn hash(&self, piece: &str) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(piece.as_bytes());
        hasher.write_usize(piece.len());
        hasher.finish()
    }

    fn count(&self, piece: &str, hash: u64, encoding: Encoding) -> usize {
        let slot = &self.slots[hash as usize % MEMO_SLOTS];
        let held = slot.load(Ordering::Relaxed);
        if (held ^ hash) & !COUNT_MASK == 0 {
            return (held & COUNT_MASK) as usize;
        }
        let count = encoding.tokenizer().encode_ordinary(piece).len();
        slot.store(hash & !COUNT_MASK | count as u64, Ordering::Relaxed);
        count
    }
}

/// The length of the shortest front of `text` that both encodings tokenize the same on its own.
fn piece_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let limit = bytes.len().min(LONGEST_PIECE);
    let mut at = 1;
    while at < limit {
        // No piece ends between two letters, which is most pairs.
        if bytes[at - 1].is_ascii_alphabetic() {
            at += bytes[at..limit].iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
            if at == limit {
                break;
            }
        }
        let is_boundary = match (bytes[at - 1], bytes[at]) {
            // An apostrophe may begin a contraction, and another script may go on with the word.
            (b'a'..=b'z' | b'A'..=b'Z', b'\'' | 0x80..) => false,
            (b'0'..=b'9', b'0'..=b'9' | 0x80..) => false,
            (b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9', _) => true,
            (b'!'..=b'~', b' ' | b'0'..=b'9') => true,
            // Punctuation takes the line breaks and slashes that follow it.
            (b'\n', next @ b'!'..=b'~') => next != b'/',
            (b'\n', 0x80..) => !text[at..].starts_with(char::is_whitespace),
            (0x80.., b' ') => !text[..at].ends_with(char::is_whitespace),
            _ => false,
        };
        if is_boundary {
            return at;
        }
        at += 1;
    }
    text.floor_char_boundary(limit)
}

#[cfg(test)]
mod tests {
    use super::*;

    const ENCODINGS: [Encoding; 2] = [Encoding::O200kBase, Encoding::Cl100kBase];

    #[track_caller]
    fn check(text: &str) {
        for encoding in ENCODINGS {
            let expected = encoding.tokenizer().encode_ordinary(text).len();
            // The second count comes from the memo.
            assert_eq!([encoding.count(text), encoding.count(text)], [expected; 2], "{text:?}");
        }
    }

    #[test]
    fn counts_equal_tiktoken_on_every_kind_of_neighbour() {
        let atoms = [
            "a",
            "the",
            "Z",
            "HTTP",
            "ing",
            "s",
            "ll",
            "'",
            "'s",
            "'RE",
            "1",
            "234",
            "٣",
            "½",
            " ",
            "  ",
            "\n",
            "\r\n",
            "\r",
            "\t",
            "\u{b}",
            "\u{a0}",
            "\u{85}",
            "\u{3000}",
            "/",
            "//",
            ".",
            ",",
            "\"",
            "{",
            "_",
            "-",
            "é",
            "\u{301}",
            "ſ",
            "中",
            "文",
            "。",
            "ก",
            "\u{e34}",
            "😀",
            "’",
            "\0",
            "\u{1f}",
            "\u{7f}",
            "<|endoftext|>",
        ];
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..6000 {
            let length = random.usize(1..12);
            check(&(0..length).map(|_| atoms[random.usize(..atoms.len())]).collect::<String>());
        }
    }

    #[test]
    fn counts_equal_tiktoken_on_every_short_number() {
        (0..1000).for_each(|n| check(&format!("{n} {n:02} {n:03} {n}{n:03}")));
    }

    #[test]
    fn counts_equal_tiktoken_on_long_text() {
        check(&include_str!("tokens.rs").repeat(8));
        check(&"今天的会议改到下午三点，请提前十分钟到场。".repeat(400));
    }

    #[test]
    fn a_megabyte_of_one_character_is_counted() {
        for (unit, encoding) in
            [" ", "a", "\n", "中"].into_iter().flat_map(|u| ENCODINGS.map(|e| (u, e)))
        {
            let sample = encoding.tokenizer().encode_ordinary(&unit.repeat(4096)).len();
            let tokens = encoding.count(&unit.repeat(4096 * 256));
            assert!(tokens.abs_diff(sample * 256) <= tokens / 50, "{unit:?}: {tokens}");
        }
    }

    #[test]
    fn the_margin_rounds_up() {
        let counter = Counter { encoding: Encoding::O200kBase, margin_percent: 20 };
        assert_eq!([counter.count(""), counter.count("one two three")], [0, 4]);
    }
}
