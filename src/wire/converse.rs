//! Reads one message of a Bedrock Converse request. A block has one key, which names its kind.

use super::Opaque;
use super::item::Draft;
use super::json::{Json, Object};
use super::messages::role_of;
use crate::codec::history::turn::Role;

pub fn read<'a>(message: &Object<'a>, draft: &mut Draft<'a>) -> Result<(), Opaque> {
    draft.role = role_of(message)?;
    let blocks = draft.positions.note_blocks(message.get("content")).ok_or(Opaque::Malformed)?;
    let mut is_thinking = vec![false; blocks.len()];
    for (index, block) in blocks.iter().enumerate() {
        let members = block.object();
        let Some(member) = members.members().iter().find(|it| it.value.raw() != b"null") else {
            continue;
        };
        if member.key == "cachePoint" {
            let marker = member.start..member.value.range().end;
            if index > 0 && index + 1 == blocks.len() {
                let with_comma = blocks[index - 1].range().end..block.range().end;
                draft.positions.closing_marker = Some((marker.clone(), with_comma));
            }
            draft.positions.markers.push(marker);
        } else if draft.role != Role::System {
            is_thinking[index] = member.key == "reasoningContent";
            read_block(draft, &member.key, member.value);
        }
    }
    draft.positions.note_thinking(&blocks, &is_thinking);
    Ok(())
}

fn read_block<'a>(draft: &mut Draft<'a>, kind: &str, value: Json<'a>) {
    let block = value.object();
    match kind {
        "text" => draft.prose(value.text()),
        "reasoningContent" => {
            let reasoning = block.object("reasoningText");
            let sealed = reasoning.get("signature").or_else(|| block.get("redactedContent"));
            draft.sealed(&sealed.map(Json::text).unwrap_or_default(), &reasoning.text("text"));
            draft.unspoken(reasoning.text("text"));
        }
        "toolUse" => draft.call(block.text("toolUseId"), block.text("name"), block.text("input")),
        "toolResult" => read_result(draft, &block),
        "image" | "document" | "video" | "audio" | "searchResult" => draft.attachment(kind, &block),
        "guardContent" => match block.get("image") {
            Some(image) => draft.attachment("image", &image.object()),
            None => draft.prose(block.object("text").text("text")),
        },
        "citationsContent" => {
            block.elements("content").iter().for_each(|it| draft.prose(it.object().text("text")))
        }
        _ => {
            draft.ties.is_barrier = true;
            draft.unspoken_strings(value);
        }
    }
}

fn read_result<'a>(draft: &mut Draft<'a>, result: &Object<'a>) {
    // A tool that the provider runs has its result in the reply itself.
    if draft.role == Role::User {
        draft.role = Role::Tool;
    }
    let (id, is_error) = (result.text("toolUseId"), result.text("status") == "error");
    draft.result_with(id, is_error, result.get("content"), |draft, content| {
        let mut texts = Vec::new();
        for block in content.elements() {
            for member in block.object().members() {
                match &*member.key {
                    "text" | "json" => texts.push(member.value.text()),
                    kind => draft.attachment(kind, &member.value.object()),
                }
            }
        }
        texts.join("\n").into()
    });
}
