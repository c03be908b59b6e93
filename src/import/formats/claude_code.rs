//! Claude Code's session logs: `~/.claude/projects/*/*.jsonl`.
//!
//! Each line names its parent. A reply takes one line for each block, and the results of parallel
//! calls hang beside the line that the conversation goes on from.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::blocks;
use crate::codec::history::turn::Role;
use crate::import::dialogue::{Dialogue, elements, string, text_of};
use crate::import::imported::{Form, Imported};
use crate::wire::Api;

pub fn is_log(records: &[Value]) -> bool {
    records.iter().any(is_message)
}

fn is_message(record: &Value) -> bool {
    matches!(string(&record["type"]), "user" | "assistant") && record["message"].is_object()
}

/// Drops the second copy that a line keeps of a tool's output, often with a whole file.
pub fn without_copies(mut record: Value) -> Value {
    if let Some(members) = record.as_object_mut() {
        members.shift_remove("toolUseResult");
    }
    record
}

pub fn read(records: &[Value]) -> anyhow::Result<Imported> {
    let mut dialogue = Dialogue::default();
    // A subagent's own file is all side chain.
    let is_side = |record: &Value| record["isSidechain"] == true;
    let side = records.iter().filter(|record| is_message(record) && is_side(record)).count();
    let has_main = records.iter().any(|record| is_message(record) && !is_side(record));
    dialogue.left_out(if has_main { side } else { 0 }, "of subagents");
    // A resumed session may repeat earlier lines.
    let mut seen = HashSet::new();
    let records: Vec<&Value> = (records.iter().filter(|record| !(has_main && is_side(record))))
        .filter(|record| record["uuid"].as_str().map_or(is_message(record), |id| seen.insert(id)))
        .collect();

    let is_live = live_lines(&records);
    let live = records.iter().zip(&is_live).filter(|(_, is_live)| **is_live);
    let replies: HashSet<&str> = live.filter_map(|(record, _)| reply_id(record)).collect();
    let (mut reply, mut abandoned) = (None, 0);
    for (record, is_live) in records.into_iter().zip(is_live) {
        let content = &record["message"]["content"];
        let belongs = is_live
            || reply_id(record).is_some_and(|id| replies.contains(id))
            || elements(content)
                .iter()
                .filter_map(|block| block["tool_use_id"].as_str())
                .any(|id| dialogue.awaits(id));
        match string(&record["type"]) {
            _ if !belongs => abandoned += usize::from(is_message(record)),
            "user" if record["isCompactSummary"] == true => dialogue.compacted(&text_of(content)),
            "user" => blocks::read(&mut dialogue, Role::User, content),
            // The client shows its own errors as replies, and never sends them.
            "assistant" if record["message"]["model"] == "<synthetic>" => {}
            "assistant" => {
                if reply.is_none() || reply != reply_id(record) {
                    dialogue.begin(Role::Assistant);
                }
                reply = reply_id(record);
                dialogue.name_model(&record["message"]["model"]);
                blocks::read(&mut dialogue, Role::Assistant, content);
            }
            "attachment" if is_typed_meanwhile(&record["attachment"]) => {
                blocks::read(&mut dialogue, Role::User, &record["attachment"]["prompt"]);
            }
            _ => {}
        }
    }
    dialogue.left_out(abandoned, "of abandoned branches");
    dialogue.finish(Form::AgentLog("a Claude Code session"), Api::Messages)
}

fn reply_id(record: &Value) -> Option<&str> {
    record["message"]["id"].as_str().filter(|_| record["type"] == "assistant")
}

/// What the person typed while the agent was working.
fn is_typed_meanwhile(attachment: &Value) -> bool {
    attachment["type"] == "queued_command"
        && attachment["isMeta"] != true
        && attachment["commandMode"].as_str().is_none_or(|mode| mode == "prompt")
        && attachment["origin"]["kind"].as_str().is_none_or(|kind| kind == "human")
}

/// Which lines lead to the last message. One whose parent is lost follows the line before it.
fn live_lines(records: &[&Value]) -> Vec<bool> {
    let positions: HashMap<&str, usize> =
        records.iter().enumerate().map(|(at, record)| (string(&record["uuid"]), at)).collect();
    let parent = |&at: &usize| {
        let record = records[at];
        let named = record["parentUuid"].as_str().or(record["logicalParentUuid"].as_str());
        let is_root = named.is_none()
            && record.get("parentUuid").is_some()
            && record["subtype"] != "compact_boundary";
        let found = named.and_then(|id| positions.get(id).copied()).filter(|parent| *parent < at);
        found.or(at.checked_sub(1)).filter(|_| !is_root)
    };
    let last =
        records.iter().rposition(|it| is_message(it) || is_typed_meanwhile(&it["attachment"]));
    let mut is_live = vec![false; records.len()];
    std::iter::successors(last, parent).for_each(|at| is_live[at] = true);
    is_live
}
