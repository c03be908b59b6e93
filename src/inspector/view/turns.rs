//! One request, turn by turn.

use std::ops::Range;

use serde_json::{Value, json};

use super::commitments::beside_source;
use super::lists::summary;
use super::{by_its_ends, preview};
use crate::codec::history::turn::{Part, PartKind, Role, Turn};
use crate::codec::notation::atom::Atom;
use crate::codec::plan::RecallBlock;
use crate::codec::steps::Ending;
use crate::inspector::fates::{self, Arrival, Overall, Piece, Reason};
use crate::inspector::reading::Reading;

pub fn detail(reading: &Reading) -> Value {
    let capture = &reading.capture;
    let (packet, rewrite) = (capture.packet(), capture.content.rewrite.as_ref());
    let described = |atoms: &[Atom]| -> Value {
        atoms.iter().map(|atom| beside_source(reading, atom)).collect()
    };
    let block =
        |it: &RecallBlock| json!({ "message": it.turn + 1, "text": it.text, "tokens": it.tokens });
    json!({
        "request": summary(capture),
        "too_large": capture.too_large,
        "budget_needed": capture.budget_needed,
        "packet": packet.map(|packet| json!({ "text": packet.text, "tokens": packet.tokens })),
        "recall": rewrite.and_then(|rewrite| rewrite.recalled()),
        "blocks": rewrite.iter().flat_map(|rewrite| &rewrite.recall).map(block).collect::<Value>(),
        "atoms": described(packet.map_or(&[], |packet| &packet.atoms)),
        "dropped": described(capture.dropped_atoms()),
        "omitted": rewrite.map_or(0, |rewrite| rewrite.omitted().user),
        "omitted_by_speaker": rewrite.map(|rewrite| rewrite.omitted()),
        "messages": (0..reading.turns().len()).map(|at| row(reading, at)).collect::<Value>(),
    })
}

fn row(reading: &Reading, at: usize) -> Value {
    let (turn, account) = (&reading.turns()[at], reading.account());
    let pieces = account.pieces(at);
    let Overall { fate, reasons, share } = Overall::of(&pieces);
    let opening = opening_part(turn);
    let text = match opening {
        Some(Part { kind: PartKind::Call { .. }, .. }) => "",
        Some(part) => turn.text_of(part),
        None => &turn.text,
    };
    let stand_ins = reading.stand_ins(at, &pieces);
    json!({
        "number": at + 1,
        "role": turn.role,
        "speaker": speaker(turn, opening),
        "tokens": turn.tokens,
        "replaced": account.rewrite.is_some() && account.why_forwarded(at).is_none(),
        "preview": preview(text),
        "calls": turn.parts.iter().filter_map(|part| call(reading, at, part)).collect::<Value>(),
        "stand_ins": stand_ins.iter().map(|line| by_its_ends(line)).collect::<Value>(),
        "fate": fate,
        "reasons": reasons,
        "share": share,
    })
}

/// The part that a turn is known by: someone's words if it has any.
fn opening_part(turn: &Turn) -> Option<&Part> {
    let is_words = |part: &&Part| matches!(part.kind, PartKind::Prose | PartKind::Relayed { .. });
    turn.parts.iter().find(is_words).or(turn.parts.first())
}

/// Who wrote `part` of a turn. Text that is in no part is the client's.
pub(super) fn speaker(turn: &Turn, part: Option<&Part>) -> String {
    let name = match (turn.role, part.map(|part| &part.kind)) {
        (Role::System, _) => "System",
        (Role::Assistant, _) => "Assistant",
        (_, Some(PartKind::Result { .. } | PartKind::Cleared { .. })) => "Tool",
        (_, Some(PartKind::Instructions { source })) => return format!("File {}", preview(source)),
        (_, Some(PartKind::Notice { .. }) | None) => "Client",
        (_, Some(_)) => turn.name.as_deref().unwrap_or("User"),
    };
    preview(name)
}

/// The call that `part` is, or answers.
pub(super) fn call(reading: &Reading, at: usize, part: &Part) -> Option<Value> {
    let (name, arguments) = reading.call_of(at, part)?;
    let is_result = !matches!(part.kind, PartKind::Call { .. });
    let ending = is_result.then(|| reading.step_of(at, part)).flatten().map(|step| step.ending);
    Some(json!({
        "name": preview(name),
        "arguments": preview(arguments),
        "is_result": is_result,
        "failed": matches!(ending, Some(Ending::Failed | Ending::Rejected)),
    }))
}

/// The whole text of message `number`, counted from 1, with what became of each piece.
pub fn message(reading: &Reading, number: usize) -> Option<Value> {
    let at = number.checked_sub(1)?;
    let turn = reading.turns().get(at)?;
    let pieces = reading.account().pieces(at);
    let section = |span: Range<usize>, part: Option<&Part>| {
        let pieces = fates::within(&pieces, &span);
        json!({
            "speaker": speaker(turn, part),
            "call": part.and_then(|part| call(reading, at, part)),
            "pieces": spelled(turn, &pieces),
            "stand_ins": reading.stand_ins(at, &pieces),
        })
    };
    let (mut sections, mut done) = (Vec::new(), 0);
    for part in turn.parts.iter().map(Some).chain([None]) {
        let span = part.map_or(turn.text.len()..turn.text.len(), |part| part.span.clone());
        if turn.text.get(done..span.start).is_some_and(|gap| !gap.trim().is_empty()) {
            sections.push(section(done..span.start, None));
        }
        done = span.end;
        sections.extend(part.map(|part| section(span, Some(part))));
    }
    Some(json!({ "sections": sections, "pieces": spelled(turn, &pieces) }))
}

pub(super) fn spelled(turn: &Turn, pieces: &[Piece]) -> Value {
    let piece = |Piece { span, reason }: &Piece| {
        let mark = match reason.arrival() {
            Arrival::Whole | Arrival::Recalled => Some("kept"),
            _ => (*reason == Reason::Dropped).then_some("dropped"),
        };
        let text = &turn.text[span.clone()];
        json!({ "text": text, "fate": reason.arrival(), "reason": reason, "mark": mark })
    };
    pieces.iter().map(piece).collect()
}
