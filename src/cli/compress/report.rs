//! Words the result of `compress`, for a person or as JSON.

use std::sync::Arc;

use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::losses::{Fate, Losses, Statement};
use super::view::{self, counted, grouped};
use crate::codec::history::turn::Role;
use crate::codec::notation::atom::{Atom, AtomType, Evidence};
use crate::codec::plan::{Action, Omitted, Packet, Plan, Rewrite};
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
    pub losses: Losses,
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
        let losses = &self.losses;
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
            "omitted": losses.omitted,
            "omitted_by_truncation": losses.omitted_by_truncation,
            "statements": {
                "found": losses.statements.len(),
                "kept": losses.kept(),
                "kept_by_truncation": losses.kept_by_truncation(),
                "missing": losses.missing().map(|it| &it.source).collect::<Vec<_>>(),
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
        for block in &rewrite.recall {
            text += &view::block(&format!("and add to message {}:", block.turn + 1), &block.text);
        }
        text + &self.missing() + &self.comparison() + &self.fallbacks()
    }

    /// What was said and does not arrive whole: the worst of it, in the order said.
    fn missing(&self) -> String {
        let mut worst: Vec<&Statement> = self.losses.missing().collect();
        if worst.is_empty() {
            return "Nothing that a person wrote is left out.\n\n".to_owned();
        }
        let more = more(worst.len());
        worst.sort_by_key(|it| it.fate);
        worst.truncate(MOST_ROWS);
        worst.sort_by_key(|it| (it.source.turn, it.source.span.start));
        let row = |it: &&Statement| {
            let fate = match it.fate {
                Fate::Lost => "LOST",
                Fate::Shortened => "shortened",
                _ => "left out",
            };
            [fate.to_owned(), quoted(&it.source)]
        };
        let rows: Vec<_> = worst.iter().map(row).chain(more).collect();
        let legend = match worst.iter().any(|it| it.fate == Fate::Lost) {
            true => " (LOST marks a commitment that did not fit)",
            false => "",
        };
        format!("Said, but not in what the model reads{legend}:\n\n{}\n", view::table(&rows))
    }

    fn comparison(&self) -> String {
        let losses = &self.losses;
        let row = |label: &str, [a, b, c]: [usize; 3]| {
            [label.to_owned(), grouped(a), grouped(b), grouped(c)]
        };
        let mut rows = vec![
            ["", "codec", "truncation", "of"].map(String::from),
            row(
                "statements kept",
                [losses.kept(), losses.kept_by_truncation(), losses.statements.len()],
            ),
        ];
        rows.extend(
            losses
                .by_speaker()
                .map(|(label, [all, codec, truncation])| row(&label, [codec, truncation, all])),
        );
        let truncated = tokens(&self.split.turns()[losses.truncation_cut..]);
        rows.push(row("tokens forwarded", [self.plan.tokens_out, truncated, self.plan.tokens_in]));
        format!("Beside keeping only the newest messages that fit:\n\n{}\n", view::table(&rows))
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
        if self.packet.atoms.is_empty() {
            return format!("{why}\nEncoded whole, it leaves no packet to show.\n\n")
                + &self.missing();
        }
        let mut text =
            view::block(&format!("{why}\nEncoded whole, it would be:"), &self.packet.text);
        text += &(self.sources() + &self.missing());
        let Omitted { user, assistant, tool } = self.losses.omitted;
        if user + assistant + tool > 0 {
            let [user, assistant, tool] = [user, assistant, tool].map(grouped);
            text += &format!("Tokens left out: user {user}, assistant {assistant}, tool {tool}.\n");
        }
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

    /// The sentences behind the typed atoms. A quote shows its own source.
    fn sources(&self) -> String {
        let typed = self.packet.atoms.iter().filter_map(|atom| {
            let source = atom.evidence.as_ref().filter(|it| atom.subject != it.label())?;
            (atom.kind != AtomType::VerbatimSnippet)
                .then(|| [atom.kind.name().to_owned(), quoted(source)])
        });
        let mut rows: Vec<_> = typed.collect();
        rows.dedup();
        if rows.is_empty() {
            return String::new();
        }
        let more = more(rows.len());
        rows.truncate(MOST_ROWS);
        rows.extend(more);
        format!("Its typed atoms come from:\n\n{}\n", view::table(&rows))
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
}

/// The last row of a list that is too long to print.
fn more(rows: usize) -> Option<[String; 2]> {
    let hidden = rows.checked_sub(MOST_ROWS).filter(|hidden| *hidden > 0)?;
    Some([String::new(), format!("and {} more; --json lists them all", grouped(hidden))])
}

fn quoted(source: &Evidence) -> String {
    format!("{:4} {}", source.label(), view::excerpt(&source.text, QUOTE_WIDTH))
}
