//! Decides which bins share the table that codes the number after them.
//!
//! A number says much about the next: a large change is followed by large ones, and a climb by a
//! climb. So each bin is a *context* for the next number. Tables cost bytes and cache, so contexts
//! that are followed by like numbers are merged.

/// With 1024 states each, the position of a decoder's entry fits in 14 bits.
pub(super) const MAX_TABLES: usize = 16;
/// Only neighbouring bins are merged until this many groups are left, since that is quick.
const GROUPS_TO_COMPARE_IN_FULL: usize = 24;

/// Contexts that share a table.
pub(super) struct ContextGroup {
    pub contexts: Vec<usize>,
    /// How often each bin follows one of the contexts.
    pub counts: Vec<u32>,
    /// The bits to store the table, and to name with it every bin that it counts.
    pub cost: f32,
}

impl ContextGroup {
    fn merged_cost(&self, other: &Self) -> f32 {
        table_cost(self.counts.iter().zip(&other.counts).map(|(ours, theirs)| ours + theirs))
    }

    /// The bits that sharing one table would add. They are negative if it would save some.
    fn loss_if_merged(&self, other: &Self) -> f32 {
        self.merged_cost(other) - self.cost - other.cost
    }

    fn absorb(&mut self, other: Self) {
        self.cost = self.merged_cost(&other);
        self.contexts.extend(other.contexts);
        for (ours, theirs) in self.counts.iter_mut().zip(other.counts) {
            *ours += theirs;
        }
    }
}

fn table_cost(counts: impl Iterator<Item = u32>) -> f32 {
    const BITS_FOR_AN_ABSENT_BIN: f64 = 1.5;
    const BITS_FOR_A_PRESENT_BIN: f64 = 7.0;
    let mut total = 0.0;
    let mut bits = 0.0;
    for count in counts {
        if count == 0 {
            bits += BITS_FOR_AN_ABSENT_BIN;
        } else {
            total += f64::from(count);
            bits += BITS_FOR_A_PRESENT_BIN - f64::from(count) * f64::from((count as f32).log2());
        }
    }
    (bits + total * total.max(1.0).log2()) as f32
}

/// Groups contexts, given for each how often each bin follows it. Contexts that nothing follows are
/// in no group.
pub(super) fn group_contexts(counts: Vec<Vec<u32>>) -> Vec<ContextGroup> {
    let mut groups = Vec::new();
    for (context, counts) in counts.into_iter().enumerate() {
        if counts.iter().any(|&count| count > 0) {
            let cost = table_cost(counts.iter().copied());
            groups.push(ContextGroup { contexts: vec![context], counts, cost });
        }
    }
    merge_neighbours(&mut groups);
    merge_any(&mut groups);
    groups
}

fn merge_neighbours(groups: &mut Vec<ContextGroup>) {
    let mut losses: Vec<f32> =
        groups.windows(2).map(|pair| pair[0].loss_if_merged(&pair[1])).collect();
    while groups.len() > GROUPS_TO_COMPARE_IN_FULL
        && let Some(left) = (0..losses.len()).min_by(|&a, &b| losses[a].total_cmp(&losses[b]))
    {
        let right = groups.remove(left + 1);
        groups[left].absorb(right);
        losses.remove(left);
        for pair in left.saturating_sub(1)..(left + 1).min(losses.len()) {
            losses[pair] = groups[pair].loss_if_merged(&groups[pair + 1]);
        }
    }
}

/// Merges the most alike two groups, for as long as that saves bits or there are too many.
fn merge_any(groups: &mut Vec<ContextGroup>) {
    // `losses[later][earlier]` is for the pair of groups at those indexes.
    let mut losses: Vec<Vec<f32>> = (0..groups.len())
        .map(|later| groups[..later].iter().map(|it| it.loss_if_merged(&groups[later])).collect())
        .collect();
    loop {
        let pairs =
            (0..groups.len()).flat_map(|later| (0..later).map(move |earlier| (later, earlier)));
        let best = pairs.min_by(|a, b| losses[a.0][a.1].total_cmp(&losses[b.0][b.1]));
        let Some((later, earlier)) = best else { return };
        if groups.len() <= MAX_TABLES && losses[later][earlier] > 0.0 {
            return;
        }
        let absorbed = groups.remove(later);
        groups[earlier].absorb(absorbed);
        losses.remove(later);
        for row in &mut losses[later..] {
            row.remove(later);
        }
        for other in (0..groups.len()).filter(|&other| other != earlier) {
            losses[other.max(earlier)][other.min(earlier)] =
                groups[other].loss_if_merged(&groups[earlier]);
        }
    }
}
