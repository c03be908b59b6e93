//! The numbers that extraction is tuned by. Lengths are in words unless the name says otherwise.

/// In a longer sentence a "should" or a "don't want" is usually talk, not an order.
pub const RAMBLING: usize = 30;
/// "I agree" says nothing about the speaker; "I keep bees" does.
pub const TERMS_OF_A_PERSONAL_FACT: usize = 2;
/// News that only mentions the speaker takes one more.
pub const TERMS_OF_PERSONAL_NEWS: usize = 3;

/// A note's state has one bit for each atom.
pub const MOST_ATOMS: usize = 31;
/// A longer subject is a piece of the sentence that was not understood.
pub const LONGEST_SUBJECT: usize = 4;
/// People seldom type more. A longer message holds a paste, whether or not it says so.
pub const LONGEST_TYPED_BYTES: usize = 2000;
/// A message of up to this many sentences is about one thing.
pub const SHORT_MESSAGE_SENTENCES: usize = 3;
/// After a question, a shorter order is its answer and not a new piece of work.
pub const SHORTEST_NEW_TASK: usize = 10;
/// An opening sentence this short means little without its question.
pub const SHORT_ANSWER: usize = 5;
/// "Friday at 7" is a bare value; with more, the sentence explains itself.
pub const VALUES_OF_A_BARE_ANSWER: usize = 2;
/// With more terms of its own, a sentence that opens with "it" can be read alone.
pub const TERMS_OF_A_LEANING_SENTENCE: usize = 3;
/// "No wifi, no breakfast" may be a complaint; a longer ban is a sentence of its own.
pub const LONGEST_FRAGMENT: usize = 4;
/// How many sentences back "The hotel was awful." may colour such a fragment.
pub const REACH_OF_A_SETTING: usize = 4;

/// A reply this short is a move in a dialogue, not a piece of writing.
pub const BRIEF_REPLY_TOKENS: usize = 80;
/// A refusal comes at the start of a reply; later, the same words belong to a story or an example.
pub const SENTENCES_THAT_CAN_REFUSE: usize = 3;
