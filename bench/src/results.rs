//! Samples, as a table and as JSON.

use serde_json::{Value, json};

/// The samples of several contenders at one work. Ratios are to the first.
pub struct Contest {
    pub work: String,
    pub unit: &'static str,
    pub samples: Vec<(String, Vec<f64>)>,
}

impl Contest {
    pub fn new(work: String, unit: &'static str) -> Self {
        Self { work, unit, samples: Vec::new() }
    }

    pub fn add(&mut self, contender: &str, sample: f64) {
        match self.samples.iter_mut().find(|(name, _)| name == contender) {
            Some((_, samples)) => samples.push(sample),
            None => self.samples.push((contender.to_owned(), vec![sample])),
        }
    }

    /// Each contender with its quartiles, and its median's ratio to the first's.
    fn rows(&self) -> impl Iterator<Item = (&str, [f64; 3], f64, usize)> {
        let base = quartiles(&self.samples[0].1)[1];
        self.samples.iter().map(move |(name, samples)| {
            (name.as_str(), quartiles(samples), quartiles(samples)[1] / base, samples.len())
        })
    }

    pub fn print(&self) {
        println!("\n{} ({})", self.work, self.unit);
        for (name, [low, median, high], ratio, count) in self.rows() {
            println!(
                "  {name:<28} {median:>10.1}   {:<22} {ratio:>7.2} x   n = {count}",
                format!("{low:.1} to {high:.1}")
            );
        }
    }

    pub fn to_json(&self) -> Value {
        let row = |(name, [low, median, high], ratio, count): (&str, [f64; 3], f64, usize)| json!({ "contender": name, "median": median, "first_quartile": low, "third_quartile": high, "ratio": ratio, "samples": count });
        json!({ "work": self.work, "unit": self.unit, "results": self.rows().map(row).collect::<Value>() })
    }
}

fn quartiles(samples: &[f64]) -> [f64; 3] {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| sorted[((sorted.len() - 1) * quarter + 2) / 4])
}
