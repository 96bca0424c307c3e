//! What a lossless store keeps beside the summary, to restore each coordinate bit for bit.
//!
//! Most feeds have a few decimals, so a coordinate is a whole number of some decimal unit and lies
//! a few units from its lattice point. Each segment picks its unit. A value that is not quite
//! such a number, as after a conversion from degrees and minutes, also keeps how many doubles away
//! it is. That distance can be any, so every double comes back.

use crate::bits::{BitReader, BitWriter, unzigzag, width, zigzag};
use crate::geometry::Point;
use crate::{DecodeResult, Malformed};

/// Decimal places, and thousandths of a minute and the like, which receivers count in.
const UNITS: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 6e4, 1e5, 6e5, 1e6, 6e6, 1e7, 6e7, 1e8, 1e9, 1e10, 1e12];

/// A coordinate as a whole number of units, then of billionths, then of doubles.
#[derive(Clone, Copy, Default, PartialEq)]
struct Digits {
    units: i64,
    fine: i64,
    doubles: i64,
}

fn round(value: f64) -> i64 {
    (value + 0.5f64.copysign(value)) as i64
}

/// How a segment writes its coordinates: in `1 / unit`s, printed to `1 / print`s.
#[derive(Clone, Copy)]
struct Scale {
    unit: f64,
    print: f64,
}

impl Scale {
    fn printed(self, units: i64) -> i64 {
        if self.unit == self.print { units } else { round(units as f64 / self.unit * self.print) }
    }

    fn split(self, value: f64) -> Digits {
        let (units, printed) = (round(value * self.unit), round(value * self.print));
        let doubles = value.to_bits().wrapping_sub((printed as f64 / self.print).to_bits()) as i64;
        Digits { units, fine: printed.wrapping_sub(self.printed(units)), doubles }
    }

    fn join(self, digits: Digits) -> f64 {
        let printed = self.printed(digits.units).wrapping_add(digits.fine);
        f64::from_bits((printed as f64 / self.print).to_bits().wrapping_add(digits.doubles as u64))
    }

    /// The two units that take the fewest bits for a sample of the values.
    fn best(values: &[f64]) -> [usize; 2] {
        let sample: Vec<f64> = values.iter().step_by(values.len() / 12 + 1).copied().collect();
        let cost = |&[unit, print]: &[usize; 2]| {
            let scale = Self { unit: UNITS[unit], print: UNITS[print] };
            let digits = sample.iter().map(|&value| scale.split(value));
            let rest: u32 = digits.map(|d| width(zigzag(d.fine)) + width(zigzag(d.doubles))).sum();
            // A list that is not all zeros takes a bit for each value, and two for each of its bits.
            let rest =
                if rest == 0 { 0.0 } else { 1.0 + 2.0 * f64::from(rest) / sample.len() as f64 };
            ((rest + UNITS[unit].log2()) * 256.0) as u64
        };
        let exact = |print: usize| {
            sample.iter().all(|&v| round(v * UNITS[print]) as f64 / UNITS[print] == v)
        };
        let print = (0..UNITS.len()).find(|&print| exact(print));
        let print = print
            .or_else(|| (0..UNITS.len()).min_by_key(|&print| cost(&[print, print])))
            .unwrap_or(0);
        (0..=print).map(|unit| [unit, print]).min_by_key(cost).unwrap_or([0, 0])
    }
}

/// Writes `value`, known to be below `count`, in as few whole bits as can be on average.
fn write_below(out: &mut BitWriter, value: u64, count: u128) {
    let bits = width((count - 1) as u64);
    let short = ((1u128 << bits) - count) as u64;
    if value < short {
        out.bits(value, bits - 1);
    } else if bits > 0 {
        out.bits((value + short) >> 1, bits - 1);
        out.bits(value + short, 1);
    }
}

fn read_below(from: &mut BitReader, count: u128) -> DecodeResult<u64> {
    let bits = width((count - 1) as u64);
    if bits == 0 {
        return Ok(0);
    }
    let (short, head) = (((1u128 << bits) - count) as u64, from.bits(bits - 1)?);
    Ok(if head < short { head } else { (head << 1 | from.bits(1)?) - short })
}

/// Writes one axis. A value is coded from its lattice point, or, where the object moves less than
/// a lattice step between fixes, from the values before it.
fn write_axis(out: &mut BitWriter, originals: &[f64], stored: &[f64]) {
    let [unit, print] = Scale::best(originals);
    out.bits((unit << 4 | print) as u64, 8);
    let scale = Scale { unit: UNITS[unit], print: UNITS[print] };
    let digits: Vec<Digits> = originals.iter().map(|&value| scale.split(value)).collect();
    let centres: Vec<i64> = stored.iter().map(|&value| round(value * scale.unit)).collect();
    let offsets: Vec<i64> =
        digits.iter().zip(&centres).map(|(d, centre)| d.units.wrapping_sub(*centre)).collect();
    let reach = offsets.iter().map(|&offset| zigzag(offset)).max().unwrap_or(0);
    let attempts = [Guess::Centre, Guess::Still, Guess::Onward].map(|guess| {
        let mut attempt = BitWriter::default();
        let mut guesser = Guesser::new(guess, reach);
        for (i, &offset) in offsets.iter().enumerate() {
            match guesser.expect(centres[i]) {
                Some((expected, order)) => {
                    attempt.golomb(zigzag(offset.wrapping_sub(expected)), order)
                }
                None => write_below(&mut attempt, zigzag(offset), u128::from(reach) + 1),
            }
            guesser.learn(centres[i], offset);
        }
        attempt
    });
    out.golomb(reach, 4);
    if let Some((guess, best)) = (0..).zip(attempts).min_by_key(|(_, attempt)| attempt.len()) {
        out.bits(guess, 2);
        out.append(best);
    }
    out.list(&digits.iter().map(|d| d.fine).collect::<Vec<_>>());
    out.list(&digits.iter().map(|d| d.doubles).collect::<Vec<_>>());
}

fn read_axis(
    from: &mut BitReader,
    points: &mut [Point],
    axis: fn(&mut Point) -> &mut f64,
) -> DecodeResult<()> {
    let units = from.bits(8)? as usize;
    let scale = Scale { unit: UNITS[units >> 4], print: UNITS[units & 15] };
    let reach = from.golomb(4)?;
    let guess = *[Guess::Centre, Guess::Still, Guess::Onward]
        .get(from.bits(2)? as usize)
        .ok_or(Malformed)?;
    let mut guesser = Guesser::new(guess, reach);
    let mut whole = Vec::with_capacity(points.len());
    for point in points.iter_mut() {
        let centre = round(*axis(point) * scale.unit);
        let offset = match guesser.expect(centre) {
            Some((expected, order)) => expected.wrapping_add(unzigzag(from.golomb(order)?)),
            None => unzigzag(read_below(from, u128::from(reach) + 1)?),
        };
        guesser.learn(centre, offset);
        whole.push(centre.wrapping_add(offset));
    }
    let (fine, doubles) = (from.list(points.len())?, from.list(points.len())?);
    for (i, point) in points.iter_mut().enumerate() {
        *axis(point) = scale.join(Digits { units: whole[i], fine: fine[i], doubles: doubles[i] });
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Guess {
    /// Anywhere around the lattice point.
    Centre,
    /// Where the last fix was.
    Still,
    /// As far on from the last fix as that was from the one before.
    Onward,
}

struct Guesser {
    guess: Guess,
    reach: i64,
    last: Option<i64>,
    step: i64,
    /// Four times the running mean of the misses.
    miss: u64,
}

impl Guesser {
    fn new(guess: Guess, reach: u64) -> Self {
        Self {
            guess,
            reach: (reach / 2 + 1).min(1 << 60) as i64,
            last: None,
            step: 0,
            miss: reach.min(1 << 60),
        }
    }

    fn offset(&self, centre: i64) -> Option<i64> {
        let step = if self.guess == Guess::Onward { self.step } else { 0 };
        Some(self.last?.wrapping_add(step).wrapping_sub(centre))
            .filter(|_| self.guess != Guess::Centre)
    }

    /// The offset to expect and the Golomb order for the miss, unless any offset is as likely.
    fn expect(&self, centre: i64) -> Option<(i64, u32)> {
        let offset = self
            .offset(centre)
            .filter(|offset| offset.unsigned_abs() <= self.reach as u64 * 3 / 2)?;
        (self.miss < self.reach as u64 * 3)
            .then(|| (offset.clamp(-self.reach, self.reach), width(self.miss / 6)))
    }

    fn learn(&mut self, centre: i64, offset: i64) {
        if let Some(expected) =
            self.offset(centre).filter(|offset| offset.unsigned_abs() <= self.reach as u64 * 3 / 2)
        {
            let miss = zigzag(offset.wrapping_sub(expected.clamp(-self.reach, self.reach)));
            self.miss = self.miss - self.miss.div_ceil(4) + miss.min(1 << 60);
        }
        let value = centre.wrapping_add(offset);
        self.step = self.last.map_or(0, |last| value.wrapping_sub(last));
        self.last = Some(value);
    }
}

/// Writes what turns one segment's `stored` points into its `originals`.
pub fn write(out: &mut BitWriter, originals: &[Point], stored: &[Point]) {
    for axis in [|point: &Point| point.x, |point: &Point| point.y] {
        write_axis(
            out,
            &originals.iter().map(axis).collect::<Vec<_>>(),
            &stored.iter().map(axis).collect::<Vec<_>>(),
        );
    }
}

/// Turns all of one segment's stored points back into the originals.
pub fn restore(from: &mut BitReader, points: &mut [Point]) -> DecodeResult<()> {
    read_axis(from, points, |point| &mut point.x)?;
    read_axis(from, points, |point| &mut point.y)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    /// The ideal for a cell of 16 by 16 units is 8 bits.
    #[test]
    fn five_decimals_take_little_more_than_their_place_in_the_cell() {
        let (rng, mut out) = (&mut StdRng::seed_from_u64(6), BitWriter::default());
        for _ in 0..50 {
            let mut value = || f64::from(rng.random_range(3_700_000..3_800_000)) / 1e5;
            let originals: Vec<Point> = (0..80).map(|_| Point { x: value(), y: value() }).collect();
            let snap = |value: f64| (value / 16e-5 + 0.01).round() * 16e-5;
            let stored: Vec<Point> =
                originals.iter().map(|p| Point { x: snap(p.x), y: snap(p.y) }).collect();
            write(&mut out, &originals, &stored);
        }
        assert!(out.len() < 50 * 80 * 9, "{}", out.len());
    }

    #[test]
    fn any_double_comes_back() {
        let mut rng = StdRng::seed_from_u64(5);
        for _ in 0..500 {
            let kinds = rng.random_range(1..=6);
            let mut value = || match rng.random_range(0..kinds) {
                0 => (rng.random_range(39.9..39.9002f64) * 1e6).round() / 1e6,
                1 => (rng.random_range(-180.0..180.0f64) * 6e4).round() / 6e4,
                2 => rng.random_range(-180.0..180.0),
                3 => *[0.0, -0.0, 180.0, 5e-324, -f64::MIN_POSITIVE].choose(&mut rng).unwrap(),
                4 => f64::from(rng.random::<f32>()),
                _ => f64::from_bits(rng.random::<u64>() & !(1 << 62)) * 1e13,
            };
            let originals: Vec<Point> = (0..30).map(|_| Point { x: value(), y: value() }).collect();
            let snap = |value: f64| (value * 8e3).round() / 8e3;
            let mut points: Vec<Point> =
                originals.iter().map(|p| Point { x: snap(p.x), y: snap(p.y) }).collect();
            let mut out = BitWriter::default();
            write(&mut out, &originals, &points);
            restore(&mut BitReader::at(&out.finish(), 0), &mut points).unwrap();
            let bits = |points: &[Point]| {
                points.iter().map(|p| [p.x.to_bits(), p.y.to_bits()]).collect::<Vec<_>>()
            };
            assert_eq!(bits(&points), bits(&originals));
        }
    }
}
