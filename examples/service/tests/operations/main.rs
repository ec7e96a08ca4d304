//! The service as an operator runs it: real programs, signals and certificates.

mod cluster;

use std::collections::BTreeMap;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use self::cluster::{Cluster, request};

fn order(front: &str, item: &str) -> (u16, String) {
    request(front, &format!("POST /orders/{item}/2"))
}

fn eventually(what: &str, holds: impl Fn() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(60), "never: {what}");
        sleep(Duration::from_millis(20));
    }
}

/// Ends the load even if the test panics.
struct Stop<'s>(&'s AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

#[test]
fn no_request_fails_in_a_rolling_restart_or_a_change_of_authority() {
    let mut cluster = Cluster::start(2, "always_off");
    // The front ends that a load balancer would use.
    let fronts = RwLock::new(cluster.addresses("front"));
    let (is_over, served, failures) = (
        AtomicBool::new(false),
        AtomicUsize::new(0),
        RwLock::new(Vec::new()),
    );
    let serve_more = || {
        let goal = served.load(SeqCst) + 200;
        eventually("more requests", || served.load(SeqCst) >= goal);
    };
    scope(|scope| {
        let _stop = Stop(&is_over);
        for client in 0..16 {
            let (fronts, is_over, served, failures) = (&fronts, &is_over, &served, &failures);
            scope.spawn(move || {
                while !is_over.load(SeqCst) {
                    let fronts = fronts.read().unwrap();
                    let answer = order(&fronts[client % fronts.len()], "kettle");
                    if answer.0 != 200 || !answer.1.starts_with("ada paid 7800 cents") {
                        failures.write().unwrap().push(answer);
                    }
                    served.fetch_add(1, SeqCst);
                }
            });
        }
        let roll = |cluster: &mut Cluster| {
            for replica in 0..cluster.replicas.len() {
                let http = cluster.replicas[replica].http.clone();
                fronts.write().unwrap().retain(|front| *front != http);
                cluster.restart(replica, serve_more);
                *fronts.write().unwrap() = cluster.addresses("front");
                serve_more();
            }
        };
        roll(&mut cluster);
        for step in ["trust", "issue", "only"] {
            cluster.certs(step, "second");
            cluster
                .replicas
                .iter()
                .for_each(|replica| replica.program.signal("HUP"));
            sleep(Duration::from_secs(2));
            serve_more();
        }
        // No program has restarted since it got its new certificate.
        for front in cluster.addresses("front") {
            assert_eq!(
                order(&front, "kettle").1,
                "ada paid 7800 cents via second.shop.example, spiffe://shop.example/front\n"
            );
        }
        roll(&mut cluster);
    });
    println!("{} requests", served.into_inner());
    assert_eq!(failures.into_inner().unwrap(), []);
}

#[test]
fn one_trace_holds_the_spans_of_three_nodes() {
    let cluster = Cluster::start(1, "parentbased_always_on");
    for item in ["kettle", "teapot"] {
        order(&cluster.addresses("front")[0], item);
    }
    // For each trace, the program, the name and the parent of each span.
    let (mut traces, mut names) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new());
    for replica in &cluster.replicas {
        for span in replica.stop().join("\n").split("Span #").skip(1) {
            let field = |name: &str| {
                let mut lines = span.lines().filter_map(|line| line.split_once(':'));
                lines
                    .rfind(|(key, _)| key.trim() == name)
                    .unwrap()
                    .1
                    .trim()
                    .to_owned()
            };
            names.insert(field("SpanId"), field("Name"));
            traces.entry(field("TraceId")).or_default().push((
                replica.process,
                field("Name"),
                field("ParentSpanId"),
            ));
        }
    }
    assert_eq!(traces.len(), 2, "{traces:#?}");
    for spans in traces.values() {
        let mut spans: Vec<_> = spans
            .iter()
            .map(|(process, name, parent)| (*process, &**name, names.get(parent).map(|it| &**it)))
            .collect();
        spans.sort_unstable();
        let expected = [
            ("billing", "run", Some("open")),
            ("front", "open", Some("order")),
            ("front", "order", None),
            ("front", "run", Some("open")),
            ("stock", "run", Some("open")),
        ];
        assert_eq!(spans, expected);
    }
}

#[test]
fn a_deadline_stops_all_work_and_metrics_count_it() {
    let cluster = Cluster::start(1, "always_off");
    let front = &cluster.addresses("front")[0];
    assert_eq!(
        ["kettle", "teapot", "piano"].map(|item| order(front, item).0),
        [200, 404, 504]
    );
    for replica in &cluster.replicas {
        let labels = format!(
            "protocol=\"service::protocol::checkout\",process=\"{}\"",
            replica.process
        );
        let mut expected = vec![
            format!("chor_runs_total{{{labels},outcome=\"Ok\"}} 2"),
            format!("chor_runs_total{{{labels},outcome=\"TimedOut\"}} 1"),
            format!("chor_runs_active{{{labels}}} 0"),
            format!("chor_run_duration_seconds_count{{{labels}}} 3"),
            "chor_connections 2".to_owned(),
            "chor_pending_runs 0".to_owned(),
            "chor_buffered_bytes 0".to_owned(),
        ];
        expected.extend(
            (replica.process == "front")
                .then(|| format!("chor_opens_total{{{labels},outcome=\"Ok\"}} 3")),
        );
        let metrics = || request(&replica.http, "GET /metrics").1;
        for line in expected {
            eventually(&line, || metrics().lines().any(|other| other == line));
        }
        for name in ["chor_sent_bytes_total ", "chor_received_bytes_total "] {
            let count = metrics()
                .lines()
                .find_map(|line| line.strip_prefix(name)?.parse::<u64>().ok());
            assert!(count > Some(0), "{name}");
        }
    }
    for replica in &cluster.replicas {
        let warnings: Vec<_> = replica
            .stop()
            .into_iter()
            .filter(|line| line.contains("WARN"))
            .collect();
        assert!(
            matches!(&warnings[..], [line] if line.contains("run failed") && line.contains("kind=TimedOut")),
            "{warnings:#?}"
        );
    }
}
