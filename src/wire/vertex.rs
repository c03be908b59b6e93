//! Claude on Vertex: a Messages body, with the model in the path.

/// The model of `…/publishers/anthropic/models/{model}:rawPredict`, streamed or not.
pub fn model_in(path: &str) -> Option<&str> {
    let (_, call) = path.rsplit_once("/publishers/anthropic/models/")?;
    let model = [":rawPredict", ":streamRawPredict"].iter().find_map(|it| call.strip_suffix(it))?;
    // Tokens are counted by a model of this name, which must see the original history.
    (model != "count-tokens").then_some(model)
}
