//! Runs the command to its end, and turns that end into an exit status.

use std::io;
use std::process::{ExitCode, ExitStatus};

use tokio::process::Command;

/// The proxy must outlive the command, so signals that would end it are passed on instead.
#[cfg(unix)]
pub async fn run_to_end(mut command: Command) -> io::Result<ExitStatus> {
    use rustix::process::{Pid, Signal, kill_process};
    use tokio::signal::unix::{SignalKind, signal};

    let (mut terminate, mut hangup) =
        (signal(SignalKind::terminate())?, signal(SignalKind::hangup())?);
    let (mut interrupt, mut quit) = (signal(SignalKind::interrupt())?, signal(SignalKind::quit())?);
    // A terminal sends Ctrl-C to the command itself, and an agent takes a second one as "quit".
    let has_terminal = std::fs::File::open("/dev/tty").is_ok();
    let mut child = command.spawn()?;
    loop {
        let caught = tokio::select! {
            status = child.wait() => return status,
            _ = terminate.recv() => Signal::TERM,
            _ = hangup.recv() => Signal::HUP,
            _ = interrupt.recv(), if !has_terminal => Signal::INT,
            _ = quit.recv(), if !has_terminal => Signal::QUIT,
        };
        if let Some(pid) = child.id().and_then(|id| Pid::from_raw(id.cast_signed())) {
            let _ = kill_process(pid, caught);
        }
    }
}

#[cfg(windows)]
pub async fn run_to_end(mut command: Command) -> io::Result<ExitStatus> {
    let _caught = tokio::signal::windows::ctrl_c()?;
    command.status().await
}

pub fn exit_code(status: ExitStatus) -> ExitCode {
    #[cfg(unix)]
    let code = status
        .code()
        .or(std::os::unix::process::ExitStatusExt::signal(&status).map(|signal| 128 + signal));
    #[cfg(not(unix))]
    let code = status.code();
    code.and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from)
}
