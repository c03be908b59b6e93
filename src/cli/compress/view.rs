//! What `compress` and `demo` both show: a packet, a comparison, and the baseline that it needs.
//!
//! Invariant: no control character of a conversation reaches the terminal.

use std::io::{self, Write};
use std::sync::Arc;

use crate::codec::history::turn::{Role, Turn};

/// The first turn that plain truncation keeps: the newest messages that fit `budget`, from a place
/// where a history may be cut. The newest group stays even if it does not fit.
pub fn truncation_cut(turns: &[Arc<Turn>], budget: usize) -> usize {
    let (mut cut, mut tokens) = (None, 0);
    for (index, turn) in turns.iter().enumerate().rev() {
        tokens += turn.tokens;
        if tokens > budget && cut.is_some() {
            break;
        }
        if !turn.joins_previous && turn.role != Role::System {
            cut = Some(index);
        }
    }
    cut.unwrap_or(0)
}

/// `12,345`
pub fn grouped(number: usize) -> String {
    indicatif::HumanCount(number as u64).to_string()
}

/// `1 message`, `2 messages`
pub fn counted(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// `text` under a title, indented.
pub fn block(title: &str, text: &str) -> String {
    let lines =
        text.trim().lines().map(|line| format!("  {}", printable(line)).trim_end().to_owned());
    format!("{title}\n\n{}\n\n", lines.collect::<Vec<_>>().join("\n"))
}

/// The start of `text` on one line of at most `width` characters.
pub fn excerpt(text: &str, width: usize) -> String {
    let line = printable(&text.split_whitespace().collect::<Vec<_>>().join(" "));
    if line.chars().count() <= width {
        return line;
    }
    line.chars().take(width - 3).collect::<String>().trim_end().to_owned() + "..."
}

/// Rows in aligned columns. Free text goes last, where a character's width cannot upset the rest.
pub fn table<const N: usize>(rows: &[[String; N]]) -> String {
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| widest(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells: String =
            row.iter().zip(widths).map(|(cell, width)| format!("  {cell:width$} ")).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\t', "\u{FFFD}")
}

/// Writes to standard output. A reader that has had enough, such as `head`, is no error.
pub fn print(text: &str) -> io::Result<()> {
    match writeln!(io::stdout().lock(), "{}", text.trim_end()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}
