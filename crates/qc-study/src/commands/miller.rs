//! Directions, planes and vectors as crystallographers write them.

const HINT: &str =
    "write three numbers, as in 1,-1,0 or [1-10], with any factor in front, as in 1/2[111]";

/// A vector in lattice constants.
pub fn vector(text: &str) -> Result<[f64; 3], &'static str> {
    let text = text.trim().replace(['−', '–'], "-").replace('½', "1/2");
    let (factor, indices) = match text.split_once(['[', '(', '<', '{', '⟨']) {
        Some((factor, rest)) => {
            (factor, rest.strip_suffix([']', ')', '>', '}', '⟩']).ok_or(HINT)?.trim())
        }
        None => ("", &*text),
    };
    let factor = match factor.trim().trim_end_matches('*').trim() {
        "" | "a" => 1.0,
        "-" => -1.0,
        fraction => number(&fraction.replace("a/", "1/")).ok_or(HINT)?,
    };
    let words: Vec<&str> = match indices.contains([',', ' ']) {
        true => indices.split([',', ' ']).filter(|word| !word.is_empty()).collect(),
        false => indices.split_inclusive(|letter: char| letter != '-').collect(),
    };
    let numbers: Vec<f64> = words
        .into_iter()
        .map(|word| Some(factor * number(word)?))
        .collect::<Option<_>>()
        .ok_or(HINT)?;
    numbers.try_into().or(Err(HINT))
}

/// A direction or a plane's normal, as its least whole indices.
pub fn direction(text: &str) -> Result<[i16; 3], &'static str> {
    let given = vector(text)?;
    let largest = given.iter().fold(f64::MIN_POSITIVE, |most, index| index.abs().max(most));
    let mut multiples = (1..=100).map(|n| given.map(|index| f64::from(n) * index / largest));
    let whole =
        multiples.find(|indices| indices.iter().all(|index| (index - index.round()).abs() < 1e-6));
    whole
        .map(|indices| indices.map(|index| index.round() as i16))
        .ok_or("the indices must be in the ratio of whole numbers up to 100")
}

fn number(word: &str) -> Option<f64> {
    let (above, below) = word.split_once('/').unwrap_or((word, "1"));
    Some(above.trim().parse::<f64>().ok()? / below.trim().parse::<f64>().ok()?)
        .filter(|value| value.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_notations_are_read() {
        for text in
            ["0.5,-0.5,0", "1/2[1-10]", "a/2<1 -1 0>", "½[1−10]", " 1/2, -1/2, 0 ", "-0.5*(-110)"]
        {
            assert_eq!(vector(text), Ok([0.5, -0.5, 0.0]), "{text}");
            assert_eq!(direction(text), Ok([1, -1, 0]), "{text}");
        }
        assert_eq!(direction("-2,-2,4"), Ok([-1, -1, 2]));
        for text in ["", "[11]", "[1110]", "1/0[111]", "[111", "x,y,z", "nan,0,0", "[11-]"] {
            assert!(vector(text).is_err(), "{text}");
        }
    }
}
