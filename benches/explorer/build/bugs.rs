//! The bugs to plant, each as changes to the text of an example.

pub struct Bug {
    pub example: &'static str,
    /// Of its module, and on the command line.
    pub name: &'static str,
    /// Text that the example has exactly once, and what takes its place. The two have as many lines,
    /// so that traces have the example's line numbers.
    pub changes: &'static [(&'static str, &'static str)],
}

pub const BUGS: &[Bug] = &[
    // The branch for writes ends after the second phase, so reads skip that.
    Bug {
        example: "register",
        name: "no_write_back",
        changes: &[
            (
                "= client.operation {",
                "= client.operation notify replicas {",
            ),
            ("Some(value) }; }\n        }", "Some(value) }; }\n"),
            ("client.majority(&acks)?;", "client.majority(&acks)?; }"),
        ],
    },
    Bug {
        example: "register",
        name: "disjoint_quorums",
        changes: &[("> answers.len() / 2", ">= answers.len() / 2")],
    },
    Bug {
        example: "register",
        name: "old_overwrites_new",
        changes: &[("new.stamp > state.stamp", "new.stamp != state.stamp")],
    },
    Bug {
        example: "register",
        name: "tied_stamps",
        changes: &[("(latest.stamp.0 + 1, id)", "(latest.stamp.0 + 1, 0)")],
    },
    Bug {
        example: "paxos",
        name: "ignores_accepted",
        changes: &[("|(_, value)| value)", "|_| wish.clone())")],
    },
    Bug {
        example: "paxos",
        name: "accepts_below_promise",
        changes: &[(
            "self.promise(ballot)?;\n        self.accepted =",
            "_ = self.promise(ballot);\n        self.accepted =",
        )],
    },
    Bug {
        example: "paxos",
        name: "shared_ballots",
        changes: &[("proposer.(round, id)", "proposer.(round, 0)")],
    },
    Bug {
        example: "paxos",
        name: "adopts_oldest_vote",
        changes: &[("max_by_key", "min_by_key")],
    },
    Bug {
        example: "work_queue",
        name: "loses_task",
        changes: &[("queue.push_front(task);", "")],
    },
    // A task that comes back after the others have found the queue empty stays there.
    Bug {
        example: "work_queue",
        name: "no_recall",
        changes: &[(
            "while boss.(!queue.is_empty())",
            "if boss.(!queue.is_empty())",
        )],
    },
    Bug {
        example: "saga",
        name: "refund_races_charge",
        changes: &[("books.taken.insert(id, 0)", "books.taken.remove(&id)")],
    },
    // Asking whether the parcel has left does not stop it from leaving afterwards.
    Bug {
        example: "saga",
        name: "ships_after_cancel",
        changes: &[(".entry(id).or_insert(0)", ".get(&id).unwrap_or(&0)")],
    },
];
