//! The admin page that shows what the model saw.
