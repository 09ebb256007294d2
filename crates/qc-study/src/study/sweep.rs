//! Expanding `[sweep]` into one variant of the study per combination of values.

use crate::tree::{Node, Result, Value};

const MOST_VARIANTS: usize = 100_000;

pub struct Variant {
    pub root: Node,
    /// The swept keys, each with its value.
    pub values: Vec<(String, Node)>,
}

pub fn variants(root: &Node) -> Result<Vec<Variant>> {
    let mut axes = Vec::new();
    if let Some(sweep) = root.get("sweep") {
        sweep.entries()?.iter().for_each(|entry| collect(entry, entry.name.clone(), &mut axes));
    }
    let mut variants = vec![Variant { root: root.clone(), values: Vec::new() }];
    for (path, list) in axes {
        let values = list.items();
        if ["sweep", "format", "title"].iter().any(|fixed| path.split('.').next() == Some(fixed)) {
            return Err(list.mistake(format!("`{path}` cannot be swept")));
        }
        if values.is_empty() || variants.len() * values.len() > MOST_VARIANTS {
            return Err(
                list.mistake(format!("a sweep needs from 1 to {MOST_VARIANTS} combinations"))
            );
        }
        if let Some(twice) = (1..values.len())
            .find(|&k| values[..k].iter().any(|v| v.canonical() == values[k].canonical()))
        {
            let value = values[twice].canonical();
            return Err(list.mistake(format!(
                "`{path}` lists {value} twice; write decimals with a point, not a comma"
            )));
        }
        let combine = |(variant, value): (&Variant, &Node)| {
            let (mut root, mut values) = (variant.root.clone(), variant.values.clone());
            set(&mut root, &path, value)?;
            values.push((path.clone(), value.clone()));
            Ok(Variant { root, values })
        };
        let pairs =
            variants.iter().flat_map(|variant| values.iter().map(move |value| (variant, value)));
        variants = pairs.map(combine).collect::<Result<_>>()?;
    }
    Ok(variants)
}

/// A dotted key means the same with or without quotes.
fn collect<'a>(node: &'a Node, path: String, axes: &mut Vec<(String, &'a Node)>) {
    match &node.value {
        Value::Table(entries) => {
            entries.iter().for_each(|entry| collect(entry, format!("{path}.{}", entry.name), axes))
        }
        _ => axes.push((path, node)),
    }
}

/// Keys that are not there yet are made, with the sweep's line, so that a misspelt one is reported.
fn set(node: &mut Node, path: &str, value: &Node) -> Result<()> {
    let (key, rest) = path.split_once('.').map_or((path, None), |(key, rest)| (key, Some(rest)));
    let child = match &mut node.value {
        Value::Table(entries) => {
            let index = entries.iter().position(|entry| entry.name == key).unwrap_or_else(|| {
                entries.push(Node {
                    line: value.line,
                    name: key.into(),
                    value: Value::Table(Vec::new()),
                });
                entries.len() - 1
            });
            entries.get_mut(index)
        }
        Value::List(items) => {
            key.parse::<usize>().ok().and_then(|number| items.get_mut(number.checked_sub(1)?))
        }
        _ => None,
    };
    let child = child.ok_or_else(|| {
        value.mistake(format!("`{}` has no part `{key}`; list items count from 1", node.name))
    })?;
    match rest {
        Some(rest) => set(child, rest, value),
        None => {
            *child = Node { name: child.name.clone(), ..value.clone() };
            Ok(())
        }
    }
}
