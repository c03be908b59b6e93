//! How a request ended, for whoever saw it begin.

use std::sync::{Arc, OnceLock};

use http::StatusCode;

use super::bill::Bill;

/// Filled in when the request ends.
pub type Awaited = Arc<OnceLock<Receipt>>;

#[derive(Clone, Debug)]
pub struct Receipt {
    pub delivery: Delivery,
    /// What the client was told.
    pub status: Option<StatusCode>,
    /// What went wrong with the upstream.
    pub error: Option<String>,
    /// Absent unless the upstream accepted the request.
    pub bill: Option<Bill>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Delivery {
    Answered,
    /// The proxy sent nothing upstream.
    Refused,
    /// The upstream gave no answer.
    Unreachable,
    /// The upstream answered with an error.
    Failed,
    /// The upstream refused it as too long, and a shorter request went in its place.
    TooLong,
    BrokeOff,
    ClientLeft,
}

impl Receipt {
    pub fn of(delivery: Delivery) -> Self {
        Self { delivery, status: None, error: None, bill: None }
    }

    pub fn has_failed(&self) -> bool {
        !matches!(self.delivery, Delivery::Answered | Delivery::TooLong | Delivery::ClientLeft)
    }
}
