//! Words the result of `compress`, for a person or as JSON.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::view::{self, counted, grouped};
use crate::codec::history::turn::Role;
use crate::codec::notation::atom::{Atom, Evidence};
use crate::codec::plan::{Action, Packet, Plan, Rewrite};
use crate::engine::tokens;
use crate::import::Form;
use crate::policy::Route;
use crate::wire::{Api, Split};

const MOST_ROWS: usize = 15;
const QUOTE_WIDTH: usize = 64;

pub struct Report<'a> {
    pub name: String,
    pub form: Form,
    pub api: Api,
    pub route: &'a Route,
    pub split: &'a Split,
    pub plan: &'a Plan,
    /// Absent if the proxy would not rewrite the request; `packet` then encodes all of it.
    pub rewrite: Option<&'a Rewrite>,
    pub passthrough: Option<&'static str>,
    pub packet: Arc<Packet>,
}

/// A stretch of the conversation from which at least one atom came.
struct Statement<'a> {
    atom: &'a Atom,
    is_kept: bool,
    is_kept_by_truncation: bool,
}

impl Report<'_> {
    pub fn json(&self) -> anyhow::Result<String> {
        #[derive(Serialize)]
        struct Output<'a> {
            packet: &'a str,
            atoms: &'a [Atom],
            request: Option<&'a RawValue>,
            report: Value,
        }
        let body =
            self.rewrite.map_or_else(|| self.split.body().clone(), |it| self.split.splice(it).body);
        let (outcome, lost, budget_needed) = match &self.plan.action {
            Action::Reject { lost, budget_needed } if self.passthrough == Some("rejected") => {
                ("rejected", lost, Some(budget_needed))
            }
            _ if self.rewrite.is_some() => ("compressed", &self.packet.dropped, None),
            _ => ("passthrough", &self.packet.dropped, None),
        };
        let fallbacks = self.plan.fallbacks.iter();
        let statements = self.statements();
        let count = |test: fn(&&Statement) -> bool| statements.iter().filter(test).count();
        let report = json!({
            "version": 1,
            "outcome": outcome,
            "reason": self.passthrough,
            "api": self.api.name(),
            "route": &*self.route.name,
            "messages": self.split.turns().len(),
            "messages_replaced": self.rewrite.map_or(0, |rewrite| self.replaced(rewrite)),
            "budget": self.plan.budget,
            "budget_needed": budget_needed,
            "tokens_in": self.plan.tokens_in,
            "tokens_out": self.rewrite.map_or(self.plan.tokens_in, |_| self.plan.tokens_out),
            "packet_tokens": self.packet.tokens,
            "recall": self.rewrite.and_then(Rewrite::recalled),
            "dropped": lost,
            "fallbacks": fallbacks.map(|it| json!({"kind": it.kind.name(), "reason": it.reason})).collect::<Value>(),
            "statements": {
                "found": statements.len(),
                "kept": count(|statement| statement.is_kept),
                "kept_by_truncation": count(|statement| statement.is_kept_by_truncation),
            },
        });
        let request = budget_needed.is_none().then(|| serde_json::from_slice(&body)).transpose()?;
        let (packet, atoms) = (self.packet.text.as_str(), self.packet.atoms.as_slice());
        Ok(serde_json::to_string_pretty(&Output { packet, atoms, request, report })?)
    }

    pub fn text(&self) -> String {
        let form = match (self.form, self.api) {
            (Form::Request, Api::Chat) => "a Chat Completions request",
            (Form::Request, Api::Responses) => "a Responses request",
            (Form::Request, _) => "a Messages request",
            (Form::Messages, _) => "a list",
            (Form::Transcript, _) => "a transcript",
            (Form::Prompt, _) => "a prompt",
            (Form::AgentLog(words) | Form::Product(words), _) => words,
        };
        let heading = format!(
            "{}: {form} of {}, {}. Budget: {}.\n\n",
            self.name,
            counted(self.split.turns().len(), "message"),
            counted(self.plan.tokens_in, "token"),
            grouped(self.route.budget),
        );
        heading + &self.rewrite.map_or_else(|| self.whole(), |rewrite| self.rewritten(rewrite))
    }

    fn rewritten(&self, rewrite: &Rewrite) -> String {
        let replaced = counted(self.replaced(rewrite), "message");
        let mut text =
            view::block(&format!("The proxy would replace {replaced} with:"), &self.packet.text);
        if let Some(recall) = &rewrite.recalled() {
            text += &view::block("and add to the newest message, for its sake alone:", recall);
        }
        let statements = self.statements();
        let fate = |is_kept| if is_kept { "kept" } else { "LOST" }.to_owned();
        let share = |test: fn(&&Statement) -> bool| {
            format!("{} of {}", statements.iter().filter(test).count(), statements.len())
        };
        let mut rows = vec![["codec", "truncation", ""].map(String::from)];
        rows.extend(most_critical(&statements).map(|statement| {
            [fate(statement.is_kept), fate(statement.is_kept_by_truncation), source(statement.atom)]
        }));
        rows.extend(more(&statements).map(|more| [String::new(), String::new(), more]));
        rows.push(Default::default());
        let kept = "statements kept".to_owned();
        rows.push([share(|it| it.is_kept), share(|it| it.is_kept_by_truncation), kept]);
        let truncated = tokens(&self.split.turns()[self.truncation_cut()..]);
        let Plan { tokens_in, tokens_out, .. } = *self.plan;
        let label = format!("tokens forwarded, of {}", grouped(tokens_in));
        rows.push([grouped(tokens_out), grouped(truncated), label]);
        text += "What was said in those messages, beside keeping only the newest that fit:\n\n";
        text += &view::table(&rows);
        text += "\nThe list holds what the packet keeps and what it had to keep but could not. It cannot\n\
                 show what the extractor passed over: read the packet against your file.\n";
        text + &self.fallbacks()
    }

    fn whole(&self) -> String {
        let why = match (&self.plan.action, self.passthrough) {
            (_, Some("summary_request")) => {
                "The proxy would forward it unchanged: it asks for a summary.".into()
            }
            (Action::Reject { lost, budget_needed }, _) => format!(
                "The proxy would refuse it: {} would be lost. A budget of {} would do.",
                counted(lost.len(), "commitment"),
                grouped(*budget_needed),
            ),
            (_, Some("within_budget")) => {
                "It is within the budget, so the proxy would forward it unchanged.".into()
            }
            (_, reason) => {
                format!("The proxy would forward it unchanged ({}).", reason.unwrap_or_default())
            }
        };
        if self.packet.atoms.is_empty() && self.packet.dropped.is_empty() {
            return format!("{why}\nNo commitment was found in it, so there is no packet to show.");
        }
        let mut text =
            view::block(&format!("{why}\nEncoded whole, it would be:"), &self.packet.text);
        let statements = self.statements();
        let kind =
            |it: &Statement| if it.is_kept { it.atom.kind.name() } else { "LOST" }.to_owned();
        let mut rows: Vec<_> =
            most_critical(&statements).map(|it| [kind(it), source(it.atom)]).collect();
        rows.extend(more(&statements).map(|more| [String::new(), more]));
        text += &format!("It comes from:\n\n{}\n", view::table(&rows));
        let (packet, original) = (self.packet.tokens, self.plan.tokens_in);
        text += &format!(
            "{} in {}",
            counted(self.packet.atoms.len(), "atom"),
            counted(packet, "token")
        );
        text += &format!(", legend included, against {} for the original.\n", grouped(original));
        if packet >= original {
            text += "A text this short gains nothing; the proxy compresses only what outgrows the budget.\n";
        } else if self.passthrough == Some("within_budget") && self.split.turns().len() > 2 {
            text += &format!(
                "To see it cut as the proxy would, try --budget {}.\n",
                (original / 3).max(1)
            );
        }
        text
    }

    fn fallbacks(&self) -> String {
        let described =
            self.plan.fallbacks.iter().map(|it| format!("{} ({})", it.kind.name(), it.reason));
        let mut text =
            described.map(|fallback| format!("Fallback: {fallback}\n")).collect::<String>();
        if self.plan.budget > self.route.budget {
            text += &format!(
                "The budget grew to {}, to hold what must be kept.\n",
                grouped(self.plan.budget)
            );
        }
        text
    }

    fn replaced(&self, rewrite: &Rewrite) -> usize {
        let cut = self.split.turns()[..rewrite.cut].iter();
        cut.filter(|turn| turn.role != Role::System).count() - usize::from(rewrite.opener.is_some())
    }

    /// At the budget that the codec had, even if that has grown.
    fn truncation_cut(&self) -> usize {
        view::truncation_cut(self.split.turns(), self.plan.budget)
    }

    /// In the order said. A statement is kept only if all of its atoms are.
    fn statements(&self) -> Vec<Statement<'_>> {
        let cut = self.truncation_cut();
        let kept = self.packet.atoms.iter().map(|atom| (atom, true));
        let mut statements = BTreeMap::new();
        for (atom, is_kept) in kept.chain(self.packet.dropped.iter().map(|atom| (atom, false))) {
            let Some(evidence) = &atom.evidence else { continue };
            let is_kept_by_truncation = evidence.turn > cut;
            let statement = statements
                .entry((evidence.turn, evidence.span.start))
                .or_insert(Statement { atom, is_kept, is_kept_by_truncation });
            statement.is_kept &= is_kept;
            if atom.criticality > statement.atom.criticality {
                statement.atom = atom;
            }
        }
        statements.into_values().collect()
    }
}

/// Those that have a row, losses first among them, in the order said.
fn most_critical<'a>(statements: &'a [Statement<'a>]) -> impl Iterator<Item = &'a Statement<'a>> {
    let mut order: Vec<usize> = (0..statements.len()).collect();
    order.sort_by_key(|&at| {
        (statements[at].is_kept, std::cmp::Reverse(statements[at].atom.criticality))
    });
    order.truncate(MOST_ROWS);
    order.sort_unstable();
    order.into_iter().map(|at| &statements[at])
}

fn more(statements: &[Statement]) -> Option<String> {
    let hidden = statements.len().checked_sub(MOST_ROWS).filter(|hidden| *hidden > 0)?;
    Some(format!("and {hidden} more; --json lists them all"))
}

fn source(atom: &Atom) -> String {
    let quoted =
        |it: &Evidence| format!("{:4} {}", it.label(), view::excerpt(&it.text, QUOTE_WIDTH));
    atom.evidence.as_ref().map(quoted).unwrap_or_default()
}
