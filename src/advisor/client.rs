//! Calls one OpenAI-compatible endpoint.
//!
//! Invariant: a call is one HTTP request, bounded in time and in the size of its reply. Neither an
//! error nor a log line holds any of the reply, which may quote a conversation.

use std::task::{Context, Poll};
use std::time::Duration;

use async_openai::config::OpenAIConfig;
use async_openai::error::{ApiError, ApiErrorResponse, OpenAIError};
use async_openai::middleware::HttpRequestFactory;
use futures_util::future::BoxFuture;
use http::StatusCode;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

const LARGEST_REPLY: usize = 2 << 20;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the API key cannot be sent in a header")]
    Key,
    #[error("cannot reach the model: {0}")]
    Unreachable(String),
    #[error("the exchange with the model broke off: {0}")]
    Broken(String),
    #[error("the model's endpoint answered {0}")]
    Status(StatusCode),
    #[error("the model did not answer in time")]
    Timeout,
    #[error("the model's reply is too large or not in the expected form")]
    Malformed,
}

#[derive(Debug, Default)]
pub struct Reply {
    pub text: String,
    /// As the endpoint reports them: 0 if it does not.
    pub prompt_tokens: u64,
    pub completion_tokens: u64,
    /// The model ran into its output limit.
    pub is_cut_short: bool,
}

pub struct Client {
    openai: async_openai::Client<OpenAIConfig>,
}

impl Client {
    /// `url` is a base URL such as `http://localhost:11434/v1`.
    pub fn new(url: &str, api_key: Option<&str>, timeout: Duration) -> Result<Self, Error> {
        let api_key = api_key.unwrap_or("none");
        http::HeaderValue::from_str(api_key).map_err(|_| Error::Key)?;
        // reqwest expects the process to have a provider. An error means that it has one already.
        #[expect(deprecated, reason = "ring needs no C toolchain beyond a compiler")]
        rustls::crypto::ring::default_provider().install_default().ok();
        let http = reqwest::Client::builder()
            .timeout(timeout)
            .redirect(reqwest::redirect::Policy::none())
            .build()
            .map_err(transport_error)?;
        // Every field is set, because the defaults come from variables meant for another endpoint.
        let config = OpenAIConfig::new()
            .with_api_base(url.trim_end_matches('/'))
            .with_api_key(api_key)
            .with_org_id("")
            .with_project_id("");
        let client = async_openai::Client::build(http.clone(), config);
        Ok(Self { openai: client.with_http_service(Bounded(http)) })
    }

    /// Sends a chat completion request, and reads only the fields that every compatible server has.
    pub async fn chat(&self, request: &Value) -> Result<Reply, Error> {
        let reply: Value = self.openai.chat().create_byot(request).await?;
        let choice = &reply["choices"][0];
        let tokens = |kind: &str| reply["usage"][kind].as_u64().unwrap_or(0);
        let is_cut_short = choice["finish_reason"] == "length";
        let text = choice["message"]["content"].as_str().or(is_cut_short.then_some(""));
        Ok(Reply {
            text: text.ok_or(Error::Malformed)?.to_owned(),
            prompt_tokens: tokens("prompt_tokens"),
            completion_tokens: tokens("completion_tokens"),
            is_cut_short,
        })
    }

    /// Whether a moderation endpoint flags each of `texts`.
    pub async fn moderate(&self, model: &str, texts: &[&str]) -> Result<Vec<bool>, Error> {
        #[derive(Deserialize)]
        struct Verdicts {
            results: Vec<Verdict>,
        }
        #[derive(Deserialize)]
        struct Verdict {
            flagged: bool,
        }
        let request = json!({"model": model, "input": texts});
        let Verdicts { results } = shaped(self.openai.moderations().create_byot(request).await?)?;
        let flags: Vec<bool> = results.iter().map(|verdict| verdict.flagged).collect();
        if flags.len() == texts.len() { Ok(flags) } else { Err(Error::Malformed) }
    }
}

/// Shapes a reply here, since async-openai logs the whole of one that it cannot shape.
fn shaped<T: DeserializeOwned>(reply: Value) -> Result<T, Error> {
    serde_json::from_value(reply).map_err(|_| Error::Malformed)
}

impl From<OpenAIError> for Error {
    fn from(error: OpenAIError) -> Self {
        match error {
            OpenAIError::Reqwest(error) => transport_error(error),
            OpenAIError::ApiError(error) => Self::Status(error.status_code),
            _ => Self::Malformed,
        }
    }
}

fn transport_error(error: reqwest::Error) -> Error {
    if error.is_timeout() {
        return Error::Timeout;
    }
    let kind =
        if error.is_connect() || error.is_builder() { Error::Unreachable } else { Error::Broken };
    // The URL may hold a key.
    kind(anyhow::Error::new(error.without_url()).root_cause().to_string())
}

/// Replaces async-openai's own transport, which retries, reads without limit and logs bad replies.
#[derive(Clone)]
struct Bounded(reqwest::Client);

impl tower_service::Service<HttpRequestFactory> for Bounded {
    type Response = reqwest::Response;
    type Error = OpenAIError;
    type Future = BoxFuture<'static, Result<reqwest::Response, OpenAIError>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), OpenAIError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: HttpRequestFactory) -> Self::Future {
        let http = self.0.clone();
        let malformed = || OpenAIError::InvalidArgument(String::new());
        Box::pin(async move {
            let mut response = http.execute(request.build().await?).await?;
            let status_code = response.status();
            if !status_code.is_success() {
                let api_error = ApiError::default();
                return Err(OpenAIError::ApiError(ApiErrorResponse { status_code, api_error }));
            }
            let mut body = Vec::new();
            while let Some(chunk) = response.chunk().await? {
                if body.len() + chunk.len() > LARGEST_REPLY {
                    return Err(malformed());
                }
                body.extend_from_slice(&chunk);
            }
            serde_json::from_slice::<Value>(&body).map_err(|_| malformed())?;
            Ok(http::Response::new(body).into())
        })
    }
}
