//! The words in a tool's name, and whether its verb reads or writes.

use super::line::front;
use super::tuning::TITLE_BYTES;
use crate::codec::text::words;

const READS: &str = "\
    browse calculate cat check count describe fetch find get glob grep inspect list look \
    lookup ls open query read retrieve search show view";
const WRITES: &str = "\
    add append apply approve archive assign book buy cancel change charge close commit confirm \
    copy create delete deploy disable drop edit enable exchange grant insert install invite \
    kill launch merge migrate modify move overwrite patch pay place post publish purchase push \
    put refund register reject remove rename replace reply reschedule reserve reset resolve \
    restart return revoke save schedule sell send set spawn start stop submit transfer undo \
    update upload upsert write";

/// Whether `word` is in a list that is set apart by spaces.
pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// Whether a verb changes things; `None` for any other word.
pub fn writes(word: &str) -> Option<bool> {
    is_among(word, WRITES).then_some(true).or_else(|| is_among(word, READS).then_some(false))
}

/// The parts of a name in lower case: `get`, `order` and `id` for `getOrderID`.
pub fn name_parts(name: &str) -> Vec<String> {
    let (mut spaced, mut previous) = (String::new(), ' ');
    for c in front(name, TITLE_BYTES).chars() {
        spaced.extend((c.is_uppercase() && previous.is_lowercase()).then_some(' '));
        spaced.push(c);
        previous = c;
    }
    words::lowered_parts(&spaced)
}
