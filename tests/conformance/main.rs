//! The runtime's promises, as one suite that runs on every transport.

mod attempts;
#[cfg(feature = "tls")]
#[path = "../support/authority.rs"]
mod authority;
mod concurrency;
mod direct;
mod downgrade;
mod interruptions;
mod missing;
mod networks;
mod streams;
mod suite;
mod values;

/// A module with these tests for each network.
macro_rules! conform {
    ($tests:tt on $($(#[$condition:meta])* $module:ident: $network:expr,)*) => {$(
        $(#[$condition])*
        mod $module {
            use crate::networks::Network;

            conform!(@ $network => $tests);
        }
    )*};
    (@ $network:expr => [$($file:ident: $($test:ident)*;)*]) => {$($(
        #[tokio::test(flavor = "multi_thread")]
        async fn $test() {
            let test = crate::$file::$test($network);
            tokio::time::timeout(std::time::Duration::from_secs(120), test).await.expect("it hangs");
        }
    )*)*};
}

/// The same for all that carry the latest wire version, and for `more`.
macro_rules! conform_everywhere {
    ($tests:tt and $($more:tt)*) => {
        conform! {
            $tests on
            local: Network::Local,
            tcp: Network::Tcp,
            #[cfg(unix)]
            unix: Network::Unix(crate::networks::Sockets::new()),
            #[cfg(feature = "tls")]
            tls: Network::Tls,
            #[cfg(feature = "nats")]
            nats: Network::Nats(chor_testkit::nats::Server::start("")),
            $($more)*
        }
    };
}

conform_everywhere! {
    [
        suite:
            messages_keep_their_order_across_runs
            a_sender_ahead_of_its_receiver_waits
            large_messages_cross_in_a_pair_and_a_ring
            a_message_leaves_while_its_sender_computes
            a_label_arrives_even_if_the_value_after_it_fails
            a_label_does_not_wait_for_a_slow_operator
            sizes_and_kinds_of_message_mix
            ok_means_sent
            every_kind_of_failure_reaches_all_with_one_story
            families_scatter_gather_and_form_rings
            callees_have_their_channels
            values_arrive_intact;
        streams:
            a_stream_keeps_its_order_among_other_messages_and_pauses
            the_end_of_a_stream_leaves_while_its_sender_computes
            all_of_a_stream_arrives_before_the_failure_of_its_sender
            structs_arrive_intact_in_any_number
            buffers_of_any_size_may_follow_each_other;
    ] and
    version_1: Network::Version(1),
    version_2: Network::Version(2),
    eager_tcp: Network::Eager(Network::Tcp.into()),
    eager_version_1: Network::Eager(Network::Version(1).into()),
    #[cfg(feature = "nats")]
    eager_nats: Network::Eager(Network::Nats(chor_testkit::nats::Server::start("")).into()),
}

/// These need nothing of the wire that version 1 lacks.
mod plain {
    conform_everywhere! {
        [
            direct:
                members_serve_their_picks_in_run_after_run
                a_bad_pick_reaches_the_members_that_wait
                a_shared_value_steers_loops_and_filters
                an_argument_has_its_channels;
            interruptions:
                a_failure_or_a_departure_stops_local_code
                a_peer_that_has_finished_stops_nothing;
        ] and
        version_1: Network::Version(1),
        eager_tcp: Network::Eager(Network::Tcp.into()),
        sequential: Network::Sim(None),
        seed_1: Network::Sim(Some(1)),
    }
}

mod blocks {
    conform_everywhere! {
        [
            missing:
                a_quorum_goes_on_without_the_dead_and_the_stuck
                late_messages_are_thrown_away_across_runs
                each_clause_ends_the_wait
                only_a_fallible_sender_can_be_missed
                members_hear_each_other_without_one_that_has_left
                one_that_is_late_and_far_behind_is_cut_off;
            attempts:
                all_commit_or_all_catch
                a_retry_sees_no_message_of_the_attempt_before
                unless_cancels_a_stream
                a_reply_that_has_arrived_has_succeeded
                without_its_decider_nobody_catches;
            concurrency:
                blocks_neither_confuse_nor_hold_back_each_other
                a_queue_outlives_its_workers
                a_failed_block_ends_the_others
                a_loop_round_a_block_waits_for_its_receiver;
            direct:
                each_client_has_the_shards_serve_it_in_a_block;
            interruptions:
                only_a_loss_that_no_try_survives_stops_local_code;
        ] and
        sequential: Network::Sim(None),
        seed_1: Network::Sim(Some(1)),
        seed_2: Network::Sim(Some(2)),
    }
}
