//! Setting several keys of a config at once.

use gmkf::{Config, Result};

/// Sets keys in their order, but whole tables and then types first, so that they do not wipe out the other keys given.
pub(crate) fn with_assignments<'a>(
    mut config: Config,
    assignments: impl IntoIterator<Item = &'a (String, String)>,
) -> Result<Config> {
    let mut assignments: Vec<_> = assignments.into_iter().collect();
    assignments.sort_by_key(|(key, _)| (key.contains('.'), !key.ends_with(".type")));
    assignments
        .into_iter()
        .try_for_each(|(key, value)| config.set(key, value))?;
    Ok(config)
}
