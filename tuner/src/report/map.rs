//! Trials and gaps on their first two principal components.

use linfa::DatasetBase;
use linfa::traits::Fit;
use linfa_reduction::Pca;
use ndarray::{Array1, Array2, Axis};
use serde::Serialize;
use tiertune_search::{Domain, Knob, Value};

/// linfa iterates from a random start, which goes wrong unless it seeks few of the components.
/// Asked for all, it solves exactly, and up to this many that is quick.
const SOLVED_EXACTLY: usize = 100;

#[derive(Serialize)]
pub(super) struct Map {
    /// The second is absent if the trials lie on a line.
    components: [Option<Component>; 2],
    trials: Vec<[f32; 2]>,
    gaps: Vec<[f32; 2]>,
}

#[derive(Serialize)]
struct Component {
    /// Of the variance.
    share: f64,
    /// The one with the greatest weight.
    knob: String,
}

impl Map {
    /// Each point has a value for each knob. `None` unless two trials differ.
    pub fn of(knobs: &[Knob], trials: &[&[Value]], gaps: &[&[Value]]) -> Option<Self> {
        let owners: Vec<&Knob> = (knobs.iter())
            .flat_map(|knob| features(knob, &knob.default).into_iter().map(move |_| knob))
            .collect();
        let matrix = |points: &[&[Value]]| {
            let cells = points.iter().flat_map(|point| knobs.iter().zip(*point));
            let cells = cells.flat_map(|(knob, value)| features(knob, value));
            Array2::from_shape_vec((points.len(), owners.len()), cells.collect()).ok()
        };
        let (trials, gaps) = (matrix(trials)?, matrix(gaps)?);
        let mean = trials.mean_axis(Axis(0))?;
        let (trials, gaps) = (trials - &mean, gaps - &mean);
        let total = trials.mapv(|cell| cell * cell).sum();
        if !(1e-12..f64::MAX).contains(&total) {
            return None;
        }
        let rank = trials.nrows().min(trials.ncols());
        let wanted = if rank <= SOLVED_EXACTLY { rank } else { 2 };
        let pca = Pca::params(wanted)
            .fit(&DatasetBase::from(trials.view()))
            .ok()?;
        let directions = [0, 1].map(|at| {
            let share = pca.singular_values().get(at)?.powi(2) / total;
            (share > 1e-9).then(|| (share, pca.components().row(at).to_owned()))
        });
        let project = |points: &Array2<f64>| -> Vec<[f32; 2]> {
            let place = |point| {
                let along = |it: &(f64, Array1<f64>)| it.1.dot(&point) as f32;
                directions
                    .each_ref()
                    .map(|it| it.as_ref().map_or(0.0, along))
            };
            points.rows().into_iter().map(place).collect()
        };
        let component = |(share, direction): &(f64, Array1<f64>)| {
            let weights = direction.iter().map(|weight| weight.abs()).zip(&owners);
            let (_, knob) = weights.max_by(|a, b| a.0.total_cmp(&b.0))?;
            Some(Component {
                share: *share,
                knob: knob.name.clone(),
            })
        };
        Some(Self {
            components: directions.each_ref().map(|it| component(it.as_ref()?)),
            trials: project(&trials),
            gaps: project(&gaps),
        })
    }
}

/// A position from 0 to 1 on the knob's own scale. Choices have no order, so each gets a column,
/// and any two lie half a range apart.
fn features(knob: &Knob, value: &Value) -> Vec<f64> {
    let position = |min: f64, max: f64, log: bool| {
        let scaled = |number: f64| if log { number.ln() } else { number };
        let number = value.as_f64().unwrap_or(min);
        vec![(scaled(number) - scaled(min)) / (scaled(max) - scaled(min))]
    };
    let mark = |choice: &Value| f64::from(u8::from(choice == value)) * 0.125f64.sqrt();
    match &knob.domain {
        &Domain::Int { min, max, log, .. } => position(min as f64, max as f64, log),
        &Domain::Float { min, max, log, .. } => position(min, max, log),
        Domain::Bool => [false, true].map(|it| mark(&it.into())).into(),
        Domain::Choice(choices) => choices.iter().map(mark).collect(),
        Domain::Pinned(_) => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn map_of(points: &[Vec<f64>]) -> Option<Map> {
        let knob = |at: usize| Knob::float(format!("k{at}"), 0.0, 1.0, 0.0);
        let knobs: Vec<Knob> = (0..points[0].len()).map(knob).collect();
        let values = |point: &Vec<f64>| point.iter().map(|&it| it.into()).collect();
        let points: Vec<Vec<Value>> = points.iter().map(values).collect();
        Map::of(
            &knobs,
            &points.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &[],
        )
    }

    #[test]
    fn the_components_are_those_of_a_known_cloud() {
        // Deviations of 0.5 along (0.6, 0.8, 0) and of 0.1 along (0, 0, 1), beside idle knobs.
        for (idle, copies) in [(0, 1), (0, 9), (7, 1), (7, 9), (110, 30)] {
            let corner = |(long, short): (f64, f64)| {
                [
                    vec![0.5 + 0.6 * long, 0.5 + 0.8 * long, 0.5 + short],
                    vec![0.3; idle],
                ]
                .concat()
            };
            let corners = [(-0.5, -0.1), (-0.5, 0.1), (0.5, -0.1), (0.5, 0.1)].map(corner);
            let map = map_of(&vec![corners; copies].concat()).unwrap();
            let [first, second] = map.components.map(Option::unwrap);
            assert_eq!([first.knob, second.knob], ["k1", "k2"]);
            assert!((first.share - 25.0 / 26.0).abs() < 1e-4, "{idle}");
            let [x, y] = map.trials[0].map(f32::abs);
            assert!((x - 0.5).abs() < 1e-3 && (y - 0.1).abs() < 1e-3, "{idle}");
        }
    }

    #[test]
    fn a_line_has_one_component_and_a_point_none() {
        for points in [[vec![0.0], vec![1.0]], [vec![0.0, 0.2], vec![1.0, 0.9]]] {
            assert!(matches!(
                map_of(&points).unwrap().components,
                [Some(_), None]
            ));
        }
        assert!(map_of(&[vec![0.5, 0.5], vec![0.5, 0.5]]).is_none());
    }
}
