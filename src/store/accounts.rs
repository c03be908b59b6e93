//! Which cached entries each credential has, oldest first.

use std::collections::{BTreeMap, HashMap};

use super::scope::Credential;

/// Only a credential's newest entries are searched by their endings.
const MOST_SEARCHED: usize = 4096;

#[derive(Clone, Copy)]
pub struct Holding {
    pub bytes: u64,
    /// A hash of how the entry's history ends.
    pub ending: u64,
}

#[derive(Default)]
struct Account {
    bytes: u64,
    by_id: BTreeMap<u64, Holding>,
}

#[derive(Default)]
pub struct Accounts(HashMap<Credential, Account>);

impl Accounts {
    /// Adds an entry, and gives the oldest others that must go for `owner` to hold at most `limit`.
    pub fn add(&mut self, owner: Credential, id: u64, holding: Holding, limit: u64) -> Vec<u64> {
        let account = self.0.entry(owner).or_default();
        account.bytes += holding.bytes;
        let mut excess = account.bytes.saturating_sub(limit);
        let oldest = account.by_id.iter().take_while(|(_, old)| {
            let is_needed = excess > 0;
            excess = excess.saturating_sub(old.bytes);
            is_needed
        });
        let surplus = oldest.map(|(id, _)| *id).collect();
        account.by_id.insert(id, holding);
        surplus
    }

    pub fn remove(&mut self, owner: Credential, id: u64) {
        let Some(account) = self.0.get_mut(&owner) else { return };
        account.bytes -= account.by_id.remove(&id).map_or(0, |holding| holding.bytes);
        if account.by_id.is_empty() {
            self.0.remove(&owner);
        }
    }

    /// The entries of `owner` that have one of `endings`, newest first.
    pub fn ending_in(&self, owner: Credential, endings: &[u64]) -> impl Iterator<Item = u64> {
        let entries = self.0.get(&owner).into_iter().flat_map(|it| it.by_id.iter().rev());
        let found = entries.take(MOST_SEARCHED).filter(|(_, it)| endings.contains(&it.ending));
        found.map(|(id, _)| *id)
    }
}
