//! `context-codec mcp`: offers the recall tool to an MCP client.
//!
//! Invariant: it never sees a conversation. Every call gets the same placeholder, which the proxy
//! replaces when the client sends it on to the model.

use std::process::ExitCode;

use anyhow::Context;
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation,
    ListToolsResult, PaginatedRequestParams, ServerCapabilities, ServerConfig, Tool,
};
use rmcp::service::RequestContext;
use rmcp::{ErrorData, RoleServer, ServerHandler, ServiceExt};

/// Applications copy this file to declare the tool themselves.
const DECLARATION: &str = include_str!("../../examples/context_recall.json");

/// The model reads it only if no proxy has replaced it.
const PLACEHOLDER: &str = "Nothing was looked up: no Context Codec proxy is answering calls on the \
    path to the model. It is not shortening this conversation either, so use the turns that you \
    can see, and do not call this tool again.";

struct Server(Tool);

impl ServerHandler for Server {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("context-codec", env!("CARGO_PKG_VERSION")))
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        Ok(ListToolsResult::with_all_items(vec![self.0.clone()]))
    }

    async fn call_tool(
        &self,
        call: CallToolRequestParams,
        _: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        if call.name != self.0.name {
            let message = format!("there is no tool `{}`, only `{}`", call.name, self.0.name);
            return Err(ErrorData::invalid_params(message, None));
        }
        Ok(CallToolResult::success(vec![ContentBlock::text(PLACEHOLDER)]).into())
    }
}

pub fn run() -> anyhow::Result<ExitCode> {
    let server = Server(serde_json::from_str(DECLARATION)?);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let served = runtime.block_on(async {
        let session = server
            .serve(rmcp::transport::stdio())
            .await
            .context("no MCP client began a session on standard input (see docs/recall-tool.md)")?;
        session.waiting().await?;
        Ok(ExitCode::SUCCESS)
    });
    // A read of standard input cannot be cancelled, so it is not waited for.
    runtime.shutdown_background();
    served
}
