//! Tool exchanges in, the packet's `STATE` out.

use serde_json::{Value, json};

use super::*;
use crate::codec::history::turn::{PartKind, Role};
use crate::codec::notation::atom::{Atom, AtomType};
use crate::codec::notation::ccl;
use crate::codec::notation::format::Format;

#[derive(Default)]
struct ToolChat {
    turns: Vec<Arc<Turn>>,
}

impl ToolChat {
    fn say(&mut self, role: Role, text: &str) -> &mut Self {
        self.turns.push(Arc::new(Turn::prose(role, text, Counter::default())));
        self
    }

    fn part(&mut self, role: Role, kind: PartKind, text: &str) -> &mut Self {
        let mut turn = Turn::empty(role);
        turn.push(kind, text, Counter::default());
        self.turns.push(Arc::new(turn));
        self
    }

    fn exchange(&mut self, name: &str, arguments: &str, result: &str) -> &mut Self {
        self.part(Role::Assistant, PartKind::Call { id: "c".into(), name: name.into() }, arguments);
        self.part(Role::Tool, PartKind::Result { call_id: "c".into(), is_error: false }, result)
    }

    fn call(&mut self, name: &str, arguments: Value, result: impl ToString) -> &mut Self {
        self.exchange(name, &arguments.to_string(), &result.to_string())
    }

    fn steps(&self) -> Steps {
        let mut steps = Steps::default();
        for (index, turn) in self.turns.iter().enumerate() {
            steps.push(index, turn);
        }
        steps
    }

    /// The listing for a cut, after checking what must hold for every selection.
    #[track_caller]
    fn state_at(&self, cut: usize, room: usize) -> String {
        let kept = select(&self.steps(), &self.turns, cut, room, Counter::default());
        let atoms: Vec<_> = kept.into_iter().map(|kept| kept.atom).collect();
        for atom in &atoms {
            let evidence = atom.evidence.as_ref().expect("evidence");
            assert_eq!(atom.kind, AtomType::State);
            assert!(evidence.turn <= cut);
            assert_eq!(self.turns[evidence.turn - 1].text[evidence.span.clone()], evidence.text);
        }
        let listing = listing(&atoms);
        assert!(Counter::default().count(&listing) <= room, "over {room} tokens: {listing}");
        listing
    }

    #[track_caller]
    fn state(&self, room: usize) -> String {
        self.state_at(self.turns.len(), room)
    }
}

#[track_caller]
fn listing(atoms: &[Atom]) -> String {
    let text = ccl::render(atoms, Format::Core);
    let decoded = ccl::decode(&text).expect("a listing");
    let meaning = |atoms: &[Atom]| -> Vec<_> {
        atoms.iter().map(|atom| (atom.subject.clone(), atom.value.clone())).collect()
    };
    assert_eq!(meaning(&decoded), meaning(atoms));
    text.split_once('\n').map_or("", |(_, sections)| sections).to_owned()
}

#[track_caller]
fn check(listing: &str, kept: &[&str], gone: &[&str]) {
    for text in kept {
        assert!(listing.contains(text), "{text} is missing from {listing}");
    }
    for text in gone {
        assert!(!listing.contains(text), "{text} is still in {listing}");
    }
}

fn rooms(count: usize) -> Value {
    let room = |n: usize| {
        let view = ["garden", "street", "harbour"][n % 3];
        json!({"room_id": format!("RM-{}", 7100 + n), "view": view, "floor": n % 9,
               "price": 101.25 + n as f64, "currency": "EUR", "available": n % 5 != 4})
    };
    (0..count).map(room).collect()
}

#[test]
fn every_kind_of_output_binds_values_to_their_record() {
    let outputs = [
        r#"{"invoice_id": "INV-2207", "status": "overdue", "total": 84.2}"#,
        "{'invoice_id': 'INV-2207', 'status': 'overdue', 'total': Decimal(84.2), 'note': None}",
        "Invoice(invoice_id='INV-2207', status='overdue', total=84.2)",
        "Found it:\n```json\n{\"invoice_id\": \"INV-2207\", \"status\": \"overdue\", \"total\": 84.2}\n```",
        r#"{"ok": true, "data": {"invoice_id": "INV-2207", "status": "overdue", "total": 84.2}}"#,
        r#"[{"type":"text","text":"{\"invoice_id\":\"INV-2207\",\"status\":\"overdue\",\"total\":84.2}"}]"#,
        r#"{"invoice_id": "INV-2207", "status": "overdue", "total": 84.2, "lines": 12"#,
        "invoice_id: INV-2207\r\nstatus: overdue\r\ntotal: 84.2\r\n",
        "<invoice><invoice_id>INV-2207</invoice_id><status>overdue</status><total>84.2</total></invoice>",
    ];
    for output in outputs {
        let state = ToolChat::default().call("billing", json!({}), output).state(100);
        assert_eq!(state, r#"STATE={"invoice INV-2207":{status:overdue,total:84.2}}"#, "{output}");
    }
}

#[test]
fn every_kind_of_table_becomes_a_grid() {
    let outputs = [
        "| sku | name | price |\n|---|---|---|\n| AX-100 | Kettle | 25 |\n| AX-200 | Toaster | 40 |\n| AX-300 | Mixer | 90 |",
        "sku,name,price\nAX-100,Kettle,25\nAX-200,\"Toaster\",40\nAX-300,Mixer,90\n",
        "sku\tname\tprice\nAX-100\tKettle\t25\nAX-200\tToaster\t40\nAX-300\tMixer\t90",
        "sku      name      price\nAX-100   Kettle    25\nAX-200   Toaster   40\nAX-300   Mixer     90",
        "sku: AX-100\nname: Kettle\nprice: 25\n\nsku: AX-200\nname: Toaster\nprice: 40\n\nsku: AX-300\nname: Mixer\nprice: 90",
        "{\"sku\":\"AX-100\",\"name\":\"Kettle\",\"price\":25}\n{\"sku\":\"AX-200\",\"name\":\"Toaster\",\"price\":40}\n{\"sku\":\"AX-300\",\"name\":\"Mixer\",\"price\":90}",
    ];
    for output in outputs {
        let state = ToolChat::default().call("stock", json!({}), output).state(100);
        check(
            &state,
            &["[[sku,name,price],[AX-100,Kettle,25],[AX-200,Toaster,40],[AX-300,Mixer,90]]"],
            &[],
        );
    }
}

#[test]
fn numbers_and_escapes_stay_exact() {
    let output =
        r#"{"id": 123456789012345678901234, "name": "Zo\u00eb \ud83d\ude00", "amount": -0.10}"#;
    let state = ToolChat::default().call("get_payee", json!({}), output).state(100);
    check(&state, &["payee 123456789012345678901234", "Zoë 😀", "-0.10"], &[]);
}

#[test]
fn less_room_costs_detail_before_rows_and_never_bares_an_identifier() {
    let mut chat = ToolChat::default();
    chat.call("search_rooms", json!({"city": "Bergen"}), rooms(4));
    check(&chat.state(300), &["search_rooms(Bergen)", "[RM-7103,garden,3,104.25"], &["more"]);
    check(&chat.state(65), &["RM-7100", "RM-7103", "104.25"], &["floor"]);
    for room in 0..120 {
        let state = chat.state(room);
        for n in 0..4 {
            assert_eq!(
                state.contains(&format!("RM-710{n}")),
                state.contains(&format!("10{}.25", n + 1))
            );
        }
    }
}

#[test]
fn the_row_that_was_talked_about_outlives_the_rest_and_the_list_says_it_is_short() {
    let mut chat = ToolChat::default();
    chat.call("search_rooms", json!({"city": "Bergen"}), rooms(60));
    chat.say(Role::Assistant, "There is one with a harbour view for 142.25 a night.");
    check(&chat.state(50), &["RM-7141", "142.25", " more"], &["RM-7130"]);
}

#[test]
fn a_row_that_cannot_be_had_says_so() {
    let mut chat = ToolChat::default();
    chat.call("search_rooms", json!({}), rooms(20)).say(Role::User, "What about RM-7109?");
    check(&chat.state(40), &["RM-7109", "false"], &[]);
}

fn ticket(status: &str) -> Value {
    json!({"id": "T-4410", "status": status, "assignee": "noor", "priority": "high"})
}

#[test]
fn the_newest_version_wins_even_from_a_kept_turn() {
    let mut chat = ToolChat::default();
    chat.call("get_ticket", json!({"id": "T-4410"}), ticket("open"));
    chat.call("get_ticket", json!({"id": "T-4410"}), ticket("solved"));
    check(&chat.state(200), &["solved"], &["open"]);
    assert_eq!(chat.state_at(2, 200), "");
}

#[test]
fn a_partial_update_replaces_only_its_fields() {
    let mut chat = ToolChat::default();
    chat.call(
        "list_tickets",
        json!({}),
        json!([ticket("open"), {"id": "T-9000", "assignee": "kai"}]),
    );
    chat.call("get_ticket", json!({"id": "T-4410"}), ticket("open"));
    chat.call("update_ticket", json!({"ticket_id": "T-4410", "assignee": "imani"}), "Saved.");
    check(&chat.state(300), &["high", "kai"], &["noor"]);
}

#[test]
fn an_action_without_a_new_version_puts_the_old_status_in_doubt() {
    let mut chat = ToolChat::default();
    chat.call("get_ticket", json!({"id": "T-4410"}), ticket("open"));
    chat.call("close_ticket", json!({"id": "T-4410"}), "");
    check(&chat.state(200), &["noor"], &["open"]);
}

#[test]
fn later_turns_and_truncation_leave_no_trace() {
    let mut chat = ToolChat::default();
    for status in ["open", "waiting", "solved"] {
        chat.say(Role::User, "And now?").call(
            "get_ticket",
            json!({"id": "T-4410"}),
            ticket(status),
        );
    }
    let (all, counter) = (chat.steps(), Counter::default());
    for length in 0..=chat.turns.len() {
        let front = ToolChat { turns: chat.turns[..length].to_vec() };
        let mut truncated = all.clone();
        truncated.truncate(length);
        assert_eq!(truncated, front.steps());

        let select = |steps: &Steps| select(steps, &front.turns, length, 200, counter);
        assert_eq!(select(&all), select(&truncated));
    }
}

#[test]
fn huge_and_broken_outputs_give_bounded_records() {
    let outputs = [
        "[".repeat(100_000),
        "{\"a\":".repeat(20_000),
        "<a>".repeat(20_000),
        "k: v\n".repeat(20_000),
        "é".repeat(50_000),
        format!("[{}1]", "[],".repeat(30_000)),
        rooms(1500).to_string(),
    ];
    for output in outputs {
        let mut chat = ToolChat::default();
        chat.exchange("dump", &output, &output);
        chat.state(300);
        assert!(chat.steps().heap_bytes() < 8 << 20);
    }
}

#[test]
fn answers_that_share_an_identifier_are_not_always_versions() {
    let mut chat = ToolChat::default();
    for (date, fare) in [("2031-04-02", 89), ("2031-04-03", 129)] {
        chat.call(
            "get_fare",
            json!({"train_id": "IC-204", "date": date}),
            json!({"train_id": "IC-204", "price": fare}),
        );
    }
    for (table, name) in [("users", "Noor"), ("teams", "Billing")] {
        chat.call("first_row", json!({"table": table}), json!({"id": 1, "name": name}));
    }
    check(&chat.state(300), &["2031-04-02", "89", "2031-04-03", "129", "Noor", "Billing"], &[]);
}

#[test]
fn a_failed_action_changes_nothing() {
    let mut chat = ToolChat::default();
    chat.call("get_ticket", json!({"id": "T-4410"}), ticket("open"));
    chat.call("close_ticket", json!({"id": "T-4410"}), json!({"error": {"message": "locked"}}));
    check(&chat.state(200), &["status:open"], &["locked"]);
}

#[test]
fn an_action_s_result_is_the_new_version() {
    let mut chat = ToolChat::default();
    chat.call("get_ticket", json!({"id": "T-4410"}), ticket("open"));
    chat.call("close_ticket", json!({"id": "T-4410"}), ticket("solved"));
    check(&chat.state(200), &["status:solved"], &["open"]);
}

#[test]
fn nothing_that_fits_is_left_out() {
    let state = ToolChat::default().call("search_rooms", json!({}), rooms(300)).state(20_000);
    check(&state, &["[RM-7399,", "400.25"], &["more", "_,"]);
}

#[test]
fn files_commands_and_prose_leave_no_record() {
    let mut chat = ToolChat::default();
    chat.call("read_file", json!({"path": "a.json"}), ticket("open"));
    chat.call("shell", json!({"command": "cat a.json"}), ticket("open"));
    chat.call("fetch_page", json!({"url": "a.example"}), "Bicycles travel free. ".repeat(40));
    assert_eq!(chat.state(500), "");
}
