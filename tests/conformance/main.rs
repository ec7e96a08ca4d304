//! The runtime's promises, as one suite that runs on every transport.

#[cfg(feature = "tls")]
#[path = "../support/authority.rs"]
mod authority;
mod downgrade;
mod networks;
mod suite;
mod values;

macro_rules! conform {
    ($($(#[$condition:meta])* $module:ident: $network:expr,)*) => {$(
        $(#[$condition])*
        mod $module {
            use crate::networks::Network;

            conform!(@ $network =>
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
                values_arrive_intact
            );
        }
    )*};
    (@ $network:expr => $($test:ident)*) => {$(
        #[tokio::test(flavor = "multi_thread")]
        async fn $test() {
            let test = crate::suite::$test($network);
            tokio::time::timeout(std::time::Duration::from_secs(120), test).await.expect("it hangs");
        }
    )*};
}

conform! {
    local: Network::Local,
    tcp: Network::Tcp,
    version_1: Network::Version1,
    #[cfg(unix)]
    unix: Network::Unix,
    #[cfg(feature = "tls")]
    tls: Network::Tls,
    #[cfg(feature = "nats")]
    nats: Network::Nats(chor_testkit::nats::Server::start("")),
}
