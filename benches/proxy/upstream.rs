//! An upstream that reads the body and answers at once.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use memchr::memmem;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

const COMPLETION: &str = r#"{"id":"chatcmpl-1","object":"chat.completion","created":1,"model":"gpt-4o","choices":[{"index":0,"message":{"role":"assistant","content":"That should work as it is."},"finish_reason":"stop"}],"usage":{"prompt_tokens":52,"completion_tokens":7,"total_tokens":59,"prompt_tokens_details":{"cached_tokens":0}}}"#;
const EVENT: &str = r#"data: {"id":"chatcmpl-1","object":"chat.completion.chunk","created":1,"model":"gpt-4o","choices":[{"index":0,"delta":{"content":"That"}}]}"#;

/// Serves on a thread of its own until the process ends.
pub fn start() -> io::Result<SocketAddr> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0"))?;
    let address = listener.local_addr()?;
    std::thread::spawn(move || {
        runtime.block_on(async {
            while let Ok((socket, _)) = listener.accept().await {
                tokio::spawn(serve(socket));
            }
        });
    });
    Ok(address)
}

async fn serve(mut socket: TcpStream) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let head = |rest: &str| format!("HTTP/1.1 200 OK\r\nx-request-id: req_1\r\n{rest}\r\n\r\n");
    let whole =
        head(&format!("content-type: application/json\r\ncontent-length: {}", COMPLETION.len()))
            + COMPLETION;
    let first_event = head("content-type: text/event-stream\r\ntransfer-encoding: chunked")
        + &format!("{:x}\r\n{EVENT}\n\n\r\n", EVENT.len() + 2);
    let mut buffer = vec![0; 512 << 10];
    loop {
        let (read, length) = read_head(&mut socket, &mut buffer).await?;
        let is_streamed =
            memmem::find(&buffer[..read.min(400)], b"accept: text/event-stream").is_some();
        let mut left = length - read;
        while left > 0 {
            left -= read_some(&mut socket, &mut buffer).await?;
        }
        if is_streamed {
            socket.write_all(first_event.as_bytes()).await?;
            tokio::time::sleep(Duration::from_millis(1)).await;
            socket.write_all(b"e\r\ndata: [DONE]\n\n\r\n0\r\n\r\n").await?;
        } else {
            socket.write_all(whole.as_bytes()).await?;
        }
    }
}

/// Reads at least a message's head. Gives the bytes read and the length of the whole message.
pub async fn read_head(socket: &mut TcpStream, buffer: &mut [u8]) -> io::Result<(usize, usize)> {
    let mut read = 0;
    loop {
        read += read_some(socket, &mut buffer[read..]).await?;
        if let Some(length) = message_length(&buffer[..read]) {
            return Ok((read, length));
        }
    }
}

pub async fn read_some(socket: &mut TcpStream, buffer: &mut [u8]) -> io::Result<usize> {
    match socket.read(buffer).await? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        read => Ok(read),
    }
}

/// The head's length plus its `content-length`, once the head is whole.
pub fn message_length(start: &[u8]) -> Option<usize> {
    const NAME: &[u8] = b"content-length:";
    let head = memmem::find(start, b"\r\n\r\n")?;
    let value = start[..head].split(|byte| *byte == b'\n').find_map(|line| {
        let (name, value) = line.split_at_checked(NAME.len())?;
        str::from_utf8(name.eq_ignore_ascii_case(NAME).then_some(value)?)
            .ok()?
            .trim()
            .parse::<usize>()
            .ok()
    });
    Some(head + 4 + value.unwrap_or(0))
}
