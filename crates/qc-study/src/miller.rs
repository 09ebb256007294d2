//! Directions, planes and vectors as crystallographers write them.

use quasicontinuum::prelude::{Error, Lattice};

const HINT: &str = "write three numbers, as in 1,-1,0 or [1-10], or four for a hexagonal crystal, \
                    with any factor in front, as in 1/2[111] or 1/3[11-20]";

/// Three indices, which may have been written as four.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Miller<T> {
    indices: [T; 3],
    had_four: bool,
}

impl<T> Miller<T> {
    /// Fails if they were four, and the lattice is not hexagonal.
    pub fn of(self, lattice: &Lattice<3>) -> Result<[T; 3], Error> {
        match self.had_four
            && !(is_hexagonal(lattice)
                && lattice.cell_point([1.0, 0.0, 0.0]).dot(&lattice.cell_point([0.0, 1.0, 0.0]))
                    < 0.0)
        {
            true => Err(Error::Crystallography(
                "four indices need a hexagonal cell, with 120° between its first two edges".into(),
            )),
            false => Ok(self.indices),
        }
    }
}

/// Whether the conventional cell has two equal edges at 60° or 120°, and its third across both.
pub fn is_hexagonal(lattice: &Lattice<3>) -> bool {
    let [a, b, c] = lattice.cell().map(|edge| lattice.position(edge));
    let misses = [
        b.norm_squared() - a.norm_squared(),
        2.0 * a.dot(&b).abs() - a.norm_squared(),
        a.dot(&c),
        b.dot(&c),
    ];
    misses.iter().all(|miss| miss.abs() < 1e-5 * a.norm_squared())
}

/// A vector along the edges of the conventional cell.
pub fn vector(text: &str) -> Result<Miller<f64>, &'static str> {
    vector_of(&numbers(text)?)
}

/// The same from its three or four numbers.
pub fn vector_of(numbers: &[f64]) -> Result<Miller<f64>, &'static str> {
    let Miller { indices: [u, v, w], had_four } = without_third(numbers)?;
    Ok(Miller {
        indices: if had_four { [2.0 * u + v, u + 2.0 * v, w] } else { [u, v, w] },
        had_four,
    })
}

/// A direction, as its least whole indices.
pub fn direction(text: &str) -> Result<Miller<i16>, &'static str> {
    least_whole(vector(text)?)
}

/// A plane, likewise.
pub fn plane(text: &str) -> Result<Miller<i16>, &'static str> {
    least_whole(without_third(&numbers(text)?)?)
}

fn without_third(numbers: &[f64]) -> Result<Miller<f64>, &'static str> {
    match *numbers {
        [h, k, l] => Ok(Miller { indices: [h, k, l], had_four: false }),
        [h, k, i, l] if (h + k + i).abs() <= 1e-4 * h.abs().max(k.abs()) => {
            Ok(Miller { indices: [h, k, l], had_four: true })
        }
        [_, _, _, _] => Err("the first three of four indices must add up to zero"),
        _ => Err(HINT),
    }
}

pub fn numbers(text: &str) -> Result<Vec<f64>, &'static str> {
    let mut text = text.trim().replace(['−', '–'], "-").replace('½', "1/2").replace('⅓', "1/3");
    // A bar over a digit is a minus before it.
    while let Some((before, after)) = text.split_once(['\u{304}', '\u{305}']) {
        let digit = before.char_indices().next_back().ok_or(HINT)?.0;
        text = format!("{}-{}{after}", &before[..digit], &before[digit..]);
    }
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
    words.into_iter().map(|word| Some(factor * number(word)?)).collect::<Option<_>>().ok_or(HINT)
}

pub fn least_whole(
    Miller { indices: given, had_four }: Miller<f64>,
) -> Result<Miller<i16>, &'static str> {
    let largest = given.iter().fold(f64::MIN_POSITIVE, |most, index| index.abs().max(most));
    let mut multiples = (1..=100).map(|n| given.map(|index| f64::from(n) * index / largest));
    let whole =
        multiples.find(|indices| indices.iter().all(|index| (index - index.round()).abs() < 1e-6));
    whole
        .map(|indices| Miller { indices: indices.map(|index| index.round() as i16), had_four })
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
            assert_eq!(vector(text).unwrap().indices, [0.5, -0.5, 0.0], "{text}");
            assert_eq!(direction(text).unwrap().indices, [1, -1, 0], "{text}");
        }
        assert_eq!(direction("-2,-2,4").unwrap().indices, [-1, -1, 2]);
        assert_eq!(vector("1/3[112\u{304}0]").unwrap().indices, [1.0, 1.0, 0.0]);
        assert_eq!(direction("[10-10]").unwrap().indices, [2, 1, 0]);
        assert_eq!(plane("(10-11)").unwrap().indices, [1, 0, 1]);
        assert!(plane("(0001)").unwrap().of(&Lattice::fcc(1.0).unwrap()).is_err());
        for text in ["", "[11]", "[1110]", "1/0[111]", "[111", "x,y,z", "nan,0,0", "[11-]"] {
            assert!(vector(text).is_err(), "{text}");
        }
    }
}
