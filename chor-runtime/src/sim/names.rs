//! What the processes of a simulator are called. It numbers them through all calls of `simulated`.

use std::ops::Index;
use std::sync::Arc;

use crate::protocol::Cast;
use crate::util::text::cut;

/// Those of some calls, each with the number of its first process. The second call's end in `#2`, and so on.
#[derive(Clone, Default, Eq, PartialEq)]
pub(super) struct Names(Vec<(usize, Arc<[String]>)>);

impl Names {
    pub(super) fn add(&mut self, cast: &Cast) {
        let name = |process| match self.0.len() {
            0 => cast.name(process).to_string(),
            earlier => format!("{}#{}", cast.name(process), earlier + 1),
        };
        let names = (0..cast.count()).map(name).collect();
        self.0.push((self.len(), names));
    }

    pub(super) fn len(&self) -> usize {
        self.0
            .last()
            .map_or(0, |(first, names)| first + names.len())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        let names = self.0.iter().flat_map(|(_, names)| names.iter());
        names.map(String::as_str)
    }

    /// Only those of the call that made `process`. A step that kept all would make a trace grow with the square.
    pub(super) fn around(&self, process: usize) -> Self {
        Self(self.call(process).cloned().into_iter().collect())
    }

    fn call(&self, process: usize) -> Option<&(usize, Arc<[String]>)> {
        let calls = self.0.partition_point(|(first, _)| *first <= process);
        self.0[..calls].last()
    }

    /// Whether `name` can only be from a call that is yet to come.
    pub(super) fn is_yet_to_come(&self, name: &str) -> bool {
        let call = name
            .rsplit_once('#')
            .and_then(|(_, call)| call.parse().ok());
        call.unwrap_or(1_usize) > self.0.len()
    }

    pub(super) fn find(&self, name: &str) -> Result<usize, String> {
        self.iter().position(|other| other == name).ok_or_else(|| {
            let all = self.iter().collect::<Vec<_>>().join(", ");
            format!("there is no process `{name}`; there are {}", cut(&all, 200))
        })
    }

    pub(super) fn list(&self, processes: &[usize]) -> String {
        let names: Vec<_> = processes.iter().map(|&process| &self[process]).collect();
        cut(&names.join(", "), 32)
    }

    /// The same with the members of a family as one, such as `stores[0, 2]#2`.
    pub(super) fn brief(&self, processes: &[usize]) -> String {
        let mut groups: Vec<([&str; 2], Vec<&str>)> = Vec::new();
        for &process in processes {
            let name = &self[process];
            let member = name.find('[').zip(name.rfind(']'));
            let (around, index) = member.map_or(([name, ""], ""), |(open, close)| {
                ([&name[..=open], &name[close..]], &name[open + 1..close])
            });
            match groups.last_mut() {
                Some((last, indices)) if *last == around && member.is_some() => indices.push(index),
                _ => groups.push((around, vec![index])),
            }
        }
        let groups = groups
            .iter()
            .map(|([before, after], indices)| [before, &*indices.join(", "), after].concat());
        cut(&groups.collect::<Vec<_>>().join(", "), 60)
    }
}

impl Index<usize> for Names {
    type Output = str;

    fn index(&self, process: usize) -> &str {
        let (first, names) = self.call(process).unwrap_or_else(crate::util::unreachable);
        &names[process - first]
    }
}
