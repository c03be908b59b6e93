//! Step 6 of the codec: lays out what was chosen, in the order in which things happened.
//!
//! Invariant: a quote is the text at its evidence's span, but for a viewer's line numbers, a call's
//! JSON escapes and carriage returns. A remark is written only where the ledger or the step is sure.

use std::collections::BTreeMap;
use std::ops::Range;

use super::advice::Advised;
use super::item::{Item, Shown, Taken};
use super::origin::{Origin, line_of, text_of, unnumbered};
use super::sources::Sources;
use super::tuning;
use super::typed::weighed;
use crate::codec::extract::Kind;
use crate::codec::history::turn::{Part, PartKind, Role};
use crate::codec::ledger::{Fate, NoteId, level};
use crate::codec::notation::atom::{Atom, AtomType, Evidence};
use crate::codec::notation::ccl::{self, Line};
use crate::codec::steps::{Ending, Step, StepKind};

/// Where a line goes: its turn, counted from 1, and its place there. The summary's turn is 0.
type Position = (usize, usize);

pub fn lines(sources: &Sources<'_>, taken: &[Taken], advised: &Advised) -> Vec<Line> {
    let page = Page { sources, advised, shown: Shown::of(taken) };
    let (mut turns, mut steps) = (Vec::new(), BTreeMap::<usize, Vec<&str>>::new());
    let mut replies = BTreeMap::<usize, Vec<&str>>::new();
    let mut lines: Vec<(Position, Line)> = Vec::new();
    for item in taken.iter().flat_map(|taken| &taken.items) {
        match item {
            Item::Quote(Origin::Turn(turn), _) => turns.push(*turn),
            Item::Step(step) => drop(steps.entry(*step).or_default()),
            Item::Name(Origin::Output { step }, name) => steps.entry(*step).or_default().push(name),
            Item::Name(Origin::Turn(turn), name) => replies.entry(*turn).or_default().push(name),
            Item::Atom(atom, stands_in) => {
                let source = atom.evidence.as_ref().map_or((0, 0), |it| (it.turn, it.span.start));
                let is_summary = stands_in.is_none() && atom.kind != AtomType::State;
                lines.push((
                    if is_summary { (0, source.0) } else { source },
                    Atom::clone(atom).into(),
                ));
            }
            _ => {}
        }
    }
    turns.sort_unstable();
    turns.dedup();
    for (step, names) in steps {
        let it = &sources.steps.before(usize::MAX)[step];
        lines.extend(
            page.step(step, it, &names)
                .into_iter()
                .map(|line| ((it.turn + 1, it.result.start), line)),
        );
    }
    for (at, names) in replies {
        let turn = &sources.turns[at];
        let start = turn.text.find(names[0]).unwrap_or_default();
        let atom = quote(
            turn.evidence(at, start..start + names[0].len()),
            [&Some("names in what is left out".to_owned()), &None],
        );
        lines.push((
            (at + 1, turn.text.len()),
            Atom { value: names.join(", ").into(), ..atom }.into(),
        ));
    }
    for turn in turns {
        for part in &sources.turns[turn].parts {
            let start = |line: &Line| line.atom.evidence.as_ref().map_or(0, |it| it.span.start);
            lines.extend(
                page.part(turn, part).into_iter().map(|line| ((turn + 1, start(&line)), line)),
            );
        }
    }
    lines.sort_by_key(|(position, _)| *position);
    lines.into_iter().map(|(_, line)| line).collect()
}

struct Page<'a> {
    sources: &'a Sources<'a>,
    advised: &'a Advised,
    shown: Shown,
}

/// What a label says of a sentence.
#[derive(Clone, Default, PartialEq)]
struct Mark {
    is_safety: bool,
    is_pasted: bool,
    remark: Option<String>,
}

impl Page<'_> {
    fn part(&self, at: usize, part: &Part) -> Vec<Line> {
        let turn = &self.sources.turns[at];
        let person = turn.name.as_ref().map(|name| format!("from {name}"));
        let (role, remark) = match &part.kind {
            PartKind::Prose if turn.role == Role::Assistant => (turn.role, None),
            PartKind::Prose => (Role::User, person),
            PartKind::Relayed { via } => {
                (Role::User, Some(format!("{via}, inside a tool's result")))
            }
            PartKind::Instructions { source } => {
                (turn.role, Some(format!("instruction file {source}")))
            }
            PartKind::Notice { .. } => (turn.role, Some("the client's notice".to_owned())),
            PartKind::Attachment => (turn.role, Some("attachment, removed".to_owned())),
            _ => return Vec::new(),
        };
        self.quotes(Origin::Turn(at), part.span.clone(), |run| {
            let quote = |(span, mark, note): (Range<usize>, Mark, Option<NoteId>)| {
                let span = trimmed(&turn.text, span)?;
                let mut atom =
                    quote(Evidence { role, ..turn.evidence(at, span) }, [&remark, &mark.remark]);
                if let Some(id) = note {
                    atom = weighed(
                        self.sources,
                        atom,
                        self.sources.note(id),
                        self.advised.opinion(id),
                    );
                }
                if mark.is_safety {
                    let kind = AtomType::SafetyBoundary;
                    (atom.kind, atom.modality) = (kind, kind.default_modality());
                }
                Some(atom)
            };
            self.marked(at, run).into_iter().filter_map(quote).collect()
        })
    }

    /// The lines for the shown runs of `extent`, with their gaps marked.
    fn quotes(
        &self,
        origin: Origin,
        extent: Range<usize>,
        atoms: impl Fn(Range<usize>) -> Vec<Atom>,
    ) -> Vec<Line> {
        let text = text_of(self.sources, origin);
        let is_gap = |gap: Range<usize>| {
            // Between lines of code even a short one may have been replaced.
            let longest = if matches!(origin, Origin::Turn(_)) { tuning::SHORTEST_GAP } else { 0 };
            text[gap].trim().len() > longest
        };
        let mut runs: Vec<Range<usize>> = Vec::new();
        for span in self.shown.spans(origin).into_iter().flat_map(|it| it.within(extent.clone())) {
            match runs.last_mut() {
                Some(last) if !is_gap(last.end..span.start) => last.end = span.end,
                None if !is_gap(extent.start..span.start) => runs.push(extent.start..span.end),
                _ => runs.push(span),
            }
        }
        if let Some(last) = runs.last_mut().filter(|last| !is_gap(last.end..extent.end)) {
            last.end = extent.end;
        }
        let mut lines: Vec<Line> = Vec::new();
        for run in runs {
            let first = lines.len();
            lines.extend(atoms(run.clone()).into_iter().map(Line::from));
            if let [line, ..] = &mut lines[first..] {
                line.gap_before = first == 0 && run.start > extent.start;
            }
            if let [.., line] = &mut lines[first..] {
                line.gap_after = run.end < extent.end;
            }
        }
        lines
    }

    /// Divides a run where its sentences' marks differ. Each piece comes with its weightiest note.
    fn marked(&self, turn: usize, run: Range<usize>) -> Vec<(Range<usize>, Mark, Option<NoteId>)> {
        let text = &self.sources.turns[turn].text;
        let mut pieces = vec![(run.clone(), Mark::default(), None::<NoteId>)];
        let mut end = run.start;
        for id in self.sources.notes_in(turn, run.clone()) {
            let (note, mark) = (self.sources.note(id), self.mark(id));
            let span = note.sentence.span.start.max(run.start)..note.sentence.span.end.min(run.end);
            if span.start < end {
                continue;
            }
            // A paste's fences go with it.
            let between = &text[end..span.start];
            let line_break = if mark.is_pasted { between.find('\n') } else { between.rfind('\n') };
            let line_break = line_break.map(|at| end + at);
            let Some((piece, last, weightiest)) = pieces.last_mut() else { break };
            // Within a line, the words that lead into a paste show what it is.
            let is_inline_paste =
                line_break.is_none() && mark.is_pasted && *last == Mark::default();
            match *weightiest {
                None => (*last, *weightiest) = (mark, Some(id)),
                Some(other) if mark == *last || is_inline_paste => {
                    let is_weightier =
                        note.state.criticality > self.sources.note(other).state.criticality;
                    *weightiest = Some(if is_weightier { id } else { other });
                }
                Some(_) => {
                    piece.end = line_break.unwrap_or(end);
                    let rest = piece.end..run.end;
                    pieces.push((rest, mark, Some(id)));
                }
            }
            end = span.end;
        }
        pieces
    }

    fn mark(&self, id: NoteId) -> Mark {
        let note = self.sources.note(id);
        let later = note.successor().map(|id| self.sources.note(id));
        let later = later.map(|it| format!("{}{}", it.role.initial(), it.turn + 1));
        let is_fenced =
            || note.role == Role::User && self.sources.turns[note.turn].text.contains("```");
        let is_pasted = note.kind == Kind::Pasted || (note.kind == Kind::Code && is_fenced());
        let remark = match (note.kind, note.state.fate, later) {
            _ if is_pasted => Some("pasted".to_owned()),
            (_, Fate::Revised(_), Some(later)) => Some(format!("partly outdated by {later}")),
            (_, Fate::Ended(_), Some(later)) => Some(format!("outdated by {later}")),
            (Kind::Refusal, ..) => Some("refusal".to_owned()),
            _ if note.role == Role::Assistant && note.state.settled && note.is_live() => {
                Some("accepted".to_owned())
            }
            _ => None,
        };
        Mark {
            is_safety: (note.safety && note.is_live()) || self.advised.opinion(id).flagged,
            is_pasted,
            remark,
        }
    }

    fn step(&self, id: usize, step: &Step, names: &[&str]) -> Vec<Line> {
        let (turn, caller) = (&self.sources.turns[step.turn], &self.sources.turns[step.call_turn]);
        let from_tool = |evidence: Evidence, text: String, remark: &str| Atom {
            subject: format!("{}{}", Role::Tool.initial(), step.turn + 1),
            value: text.into(),
            ..quote(evidence, [&Some(remark.to_owned()), &None])
        };
        let opening = step.result.start
            ..turn.text.floor_char_boundary(
                step.result.end.min(step.result.start + tuning::LONGEST_RECEIPT),
            );
        let names =
            if names.is_empty() { String::new() } else { format!("; names: {}", names.join(", ")) };
        let line = from_tool(
            Evidence { role: Role::Tool, ..turn.evidence(step.turn, opening) },
            line_of(step) + &names,
            ccl::STEP,
        );
        let mut lines = vec![Line::from(line)];

        for (index, input) in step.inputs.iter().enumerate() {
            let remark = match (step.kind, step.ending) {
                (StepKind::Edit, Ending::Succeeded) => "new text",
                (StepKind::Plan, Ending::Succeeded) => "approved plan",
                (StepKind::Todo, _) => "to-do list",
                _ => "input",
            };
            lines.extend(self.quotes(
                Origin::Input { step: id, input: index },
                0..input.text.len(),
                |run| {
                    let Some(text) = trimmed(&input.text, run).map(|run| &input.text[run]) else {
                        return Vec::new();
                    };
                    let evidence = caller
                        .evidence(step.call_turn, place_in_call(&caller.text, &step.call, text));
                    vec![from_tool(evidence, text.replace("\r\n", "\n"), remark)]
                },
            ));
        }
        let origin = Origin::Output { step: id };
        lines.extend(self.quotes(origin, step.result.clone(), |run| {
            let Some(run) = trimmed(&turn.text, run) else { return Vec::new() };
            let (remark, text) = match unnumbered(self.sources, origin, &turn.text[run.clone()]) {
                Some((numbers, bare)) => {
                    (format!("lines {}-{}", numbers.start, numbers.end - 1), bare)
                }
                None => ("output".to_owned(), turn.text[run.clone()].to_owned()),
            };
            let evidence = Evidence { role: Role::Tool, ..turn.evidence(step.turn, run) };
            vec![from_tool(evidence, text.trim_end().replace("\r\n", "\n"), &remark)]
        }));
        lines
    }
}

fn quote(evidence: Evidence, remarks: [&Option<String>; 2]) -> Atom {
    let remarks: Vec<&str> = remarks.into_iter().flatten().map(String::as_str).collect();
    let text = evidence.text.replace("\r\n", "\n");
    let mut atom = Atom { criticality: level::MINOR, value: text.into(), ..Atom::quote(evidence) };
    if !remarks.is_empty() {
        atom.predicate = ccl::remark(&remarks.join(", "));
    }
    atom
}

/// `span` without blank space around it, but for the indentation of a first line that has more after it.
fn trimmed(text: &str, span: Range<usize>) -> Option<Range<usize>> {
    let inner = crate::codec::text::boundaries::trimmed(text, span.clone())?;
    let line = text[..inner.start].trim_end_matches([' ', '\t']).len();
    let is_indented =
        (line == 0 || text[..line].ends_with('\n')) && text[inner.clone()].contains('\n');
    Some(if is_indented { line.max(span.start)..inner.end } else { inner })
}

/// Where a call spells `text`, plainly or as JSON does; failing that, the whole call.
fn place_in_call(turn_text: &str, call: &Range<usize>, text: &str) -> Range<usize> {
    let as_json = serde_json::Value::from(text).to_string();
    let found = [text, &as_json[1..as_json.len() - 1]].into_iter().find_map(|spelled| {
        turn_text[call.clone()]
            .find(spelled)
            .map(|at| call.start + at..call.start + at + spelled.len())
    });
    found.unwrap_or(call.clone())
}
