use super::*;

#[test]
fn every_style_of_label_reads_alike() {
    for text in [
        "User: Hi\nAssistant: Yes?",
        "\n**Human:** Hi\n\n**AI**: Yes?\n",
        "## USER:\nHi\n## assistant :\nYes?",
        "Me: Hi\nClaude: Yes?",
        "# Greetings\n\n## User\n\nHi\n\n## Assistant\n\nYes?\n",
        "**User**\n\nHi\n\n---\n\n**Cursor**\n\nYes?\n\n---\n",
        "## Prompt:\nHi\n\n## Response:\nYes?",
        "Skip to content\n\nYou said:\nHi\nChatGPT said:\nYes?\n\nChatGPT can make mistakes.",
    ] {
        assert_eq!(check(text, &["u Hi", "a Yes?"]).form, Form::Transcript);
    }
}

#[test]
fn a_label_in_code_in_another_style_or_alone_in_a_prompt_is_text() {
    for said in ["Fix:\n```yaml\nuser: root\n```", "Compare\nModel: T\nResponse: none"] {
        check(format!("User: {said}"), &[&format!("u {said}")]);
    }
    let reply = "## System\nUser: root\n### User\n## Claude";
    check(format!("## User\nHi\n## Assistant\n{reply}"), &["u Hi", &format!("a {reply}")]);
    for prompt in [
        "Log in with\nuser: root",
        "[draft] Write a poem",
        "{name} is my template",
        "Name: Ada\nTown: Ely",
        "Translate.\nIn: a\nOut: b\nIn: c\nOut: d",
    ] {
        assert_eq!(check(prompt, &[&format!("u {prompt}")]).form, Form::Prompt);
    }
}

#[test]
fn instructions_above_the_first_label_are_kept() {
    let said = ["u Be brief.", "u Hi", "a Yes?"];
    check("Be brief.\nUser: Hi\nAssistant: Yes?", &said);
    check("# Title\nBe brief.\n## User\nHi\n## Assistant\nYes?", &said);
}

#[test]
fn a_conversation_in_no_known_form_is_not_taken_for_a_prompt() {
    let talk = "Caller: Hi\nDesk: Yes?\nCaller: No fees.\nDesk: None.";
    check_error(talk, None, "no known form: `caller` and `desk` take turns");
    check(format!("User: {talk}"), &[&format!("u {talk}")]);
    for text in
        ["<|im_start|>user\nHi<|im_end|>", "- role: user\n  content: Hi", "role,content\nuser,Hi"]
    {
        check_error(text, None, "looks like a conversation in no known form");
    }
}

#[test]
fn aider_keeps_its_own_lines_and_commands_out_of_the_conversation() {
    let history = [
        "# aider chat started at 2026-01-01 09:00:00\n",
        "> Main model: gpt-4o with diff edit format  ",
        "> Lint found:\nNever use tabs.  \n",
        "#### /add a.py  \n> Added a.py  \n",
        "#### /ask Why?  \n\n#### Why?  \n",
        "#### Because\n> quoted\n",
        "> Tokens: 1k sent  \n",
        "####\u{A0}One\u{A0}\u{A0}\n#### Two  \n\nDone.\n",
        "# aider chat started at 2026-01-02 09:00:00\n\n#### /exit  \n",
    ]
    .join("\n");
    let imported =
        check(&history, &["u Why?", "a #### Because\n> quoted", "u One\nTwo", "a Done."]);
    assert_eq!(crate::wire::model_of(&imported.body).as_deref(), Some("gpt-4o"));

    let cleared = format!("{history}\n#### Old  \n\nOk.\n\n#### /clear  \n\n#### New  \n");
    check_error(&cleared, None, "holds 3 conversations");
    assert_eq!(turns(&import(&cleared, Some("3")).unwrap()), ["u New"]);
}
