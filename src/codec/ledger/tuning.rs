//! The numbers that the ledger is tuned by. Lengths are in words unless the name says otherwise.

// What a note costs in a packet, in tokens.

/// What a quote's label, quotation marks and share of a section name add to its words.
pub const QUOTE_OVERHEAD: usize = 5;
/// An atom's share of a section name and a scope.
pub const SECTION_OVERHEAD: usize = 4;

// What a sentence is worth.

/// "Could we avoid that?" may be a rule, politely put; a longer question is a question.
pub const LONGEST_POLITE_RULE: usize = 15;
/// "Always do that" is about too little to be a standing rule.
pub const TERMS_OF_A_STANDING_RULE: usize = 2;
/// In a brief exchange, a request this short is a requirement.
pub const LONGEST_REQUIREMENT: usize = 15;
/// A term that was used this often is no news.
pub const MENTIONS_OF_A_FAMILIAR_TERM: usize = 2;

// How far one turn reaches back.

/// How many turns after a request a bare value, an offer or a summary still belongs to it.
pub const REACH_OF_A_TASK: usize = 24;
/// A call, its result and the reply: the turns in which the assistant first reacts.
pub const REACH_OF_A_REACTION: usize = 3;
/// How many notes back a bare "no" may reach.
pub const REACH_OF_A_NO: usize = 6;
/// "No, wait, not that" is as long as a bare "no" gets.
pub const LONGEST_BARE_NO: usize = 4;
/// How many notes back "make it 4" may reach.
pub const REACH_OF_A_PRONOUN: usize = 12;
/// "Use Vue instead" replaces a name only from the exchange before, this many turns back.
pub const REACH_OF_A_NAME: usize = 2;

// Offers and questions.

/// People say yes or no in their first sentences.
pub const OPENING_SENTENCES: usize = 2;
/// A long reply asks or offers in its last sentences.
pub const CLOSING_SENTENCES: usize = 3;
/// A reply with more is a questionnaire, of which a short answer needs only the end.
pub const MOST_QUESTIONS: usize = 6;
/// "Yes please" is a bare yes; a longer one counts even with a "not" in it.
pub const LONGEST_BARE_YES: usize = 2;
/// The most text that one "yes" adopts from a long reply.
pub const LONGEST_OFFER_BYTES: usize = 420;
/// With this many terms and a value, an offer needs no details from before it.
pub const TERMS_OF_A_FULL_OFFER: usize = 4;
/// "Is that right?" adds nothing to the details before it.
pub const TERMS_OF_A_FORMULA: usize = 3;
/// A detail that a summary repeats may have this many terms that the summary lacks.
pub const TERMS_A_SUMMARY_MAY_OMIT: usize = 2;
/// A summary that shares this much with a later one was its draft.
pub const REDRAFT_PERCENT: usize = 75;
/// An offer that costs more is left to the records of the tools that carry it out.
pub const LONG_OFFER_TOKENS: usize = 40;

// Repeats.

/// "Next" or "One more" in two messages is no template.
pub const SHORTEST_REPEAT: usize = 3;

// Changes.

/// In a longer sentence, "instead" or "switch" seldom corrects anything.
pub const LONGEST_CHANGE: usize = 28;
/// A longer sentence says more than the value that was changed, so it is not called outdated.
pub const LONGEST_OUTDATED: usize = 24;
/// A number can only correct a number, so in a sentence with this few terms less overlap will do.
pub const TERMS_OF_A_SHORT_CORRECTION: usize = 4;
/// Two sentences are alike when they share this many terms, and two thirds of all.
pub const TERMS_IN_COMMON: usize = 2;
/// These three bound the earlier notes that a sentence is compared with, so the work is linear.
pub const TERMS_LOOKED_UP: usize = 5;
pub const NOTES_PER_TERM: usize = 12;
pub const ECHOES_PER_TERM: usize = 256;
