//! Files load as people have them, and what is wrong with them is told at the start.

use std::path::PathBuf;
use std::process::Command;

use chor::{Error, ErrorKind, Tls};
use rcgen::{CertificateParams, CertifiedIssuer, KeyPair, date_time_ymd};

use crate::authority::{Authority, authority, naming};
use crate::{expired, trade};

const ALL: &[&str] = &["buyer", "seller", "shipper"];

#[track_caller]
fn assert_fault(result: Result<Tls, Error>, words: &[&str]) {
    let error = result.unwrap_err();
    let is_told = words.iter().all(|word| error.to_string().contains(word));
    assert!(error.kind() == ErrorKind::Setup && is_told, "{error:?}");
}

async fn assert_works(result: Result<Tls, Error>) {
    let tls = result.unwrap();
    assert_eq!(trade([(); 3].map(|()| Some(tls.clone()))).await.unwrap(), 7);
}

fn below(issuer: &Authority, params: CertificateParams) -> Authority {
    Authority(CertifiedIssuer::signed_by(params, KeyPair::generate().unwrap(), &issuer.0).unwrap())
}

#[tokio::test]
async fn pem_loads_as_people_have_it() {
    let root = Authority::new();
    let middle =
        CertifiedIssuer::signed_by(authority("middle"), KeyPair::generate().unwrap(), &root.0)
            .unwrap();
    let keys = [
        (
            include_str!("../keys/rsa-pkcs8.pem"),
            include_str!("../keys/rsa-pkcs1.pem"),
        ),
        (
            include_str!("../keys/ec-pkcs8.pem"),
            include_str!("../keys/ec-sec1.pem"),
        ),
    ];
    let spellings: [fn(&str) -> Vec<u8>; 4] = [
        |pem| format!("\u{feff}{}", pem.replace('\n', "\r\n")).into(),
        |pem| format!("subject=CN = é\n{}", pem.trim_end()).into(),
        |pem| pem.replace('\n', " \n    ").into(),
        |pem| {
            format!("\u{feff}{pem}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
    ];
    for (pkcs8, traditional) in keys {
        let leaf = naming(&["buyer", "seller", "shipper"])
            .signed_by(&KeyPair::from_pem(pkcs8).unwrap(), &middle);
        let chain = leaf.unwrap().pem() + &middle.pem();
        let bundle = Authority::new().0.pem() + &root.0.pem();
        for (spell, key) in spellings.iter().zip([pkcs8, traditional].iter().cycle()) {
            let both = spell(&format!("{key}{chain}"));
            let tls = Tls::from_pem(spell(&bundle), &both, &both).unwrap();
            assert_eq!(trade([(); 3].map(|()| Some(tls.clone()))).await.unwrap(), 7);
        }
    }
}

#[test]
fn bad_pem_is_named() {
    let ca = Authority::new();
    let (root, (certificate, key)) = (ca.0.pem(), ca.issue(&naming(&["buyer"])));
    let cases = [
        (
            Tls::from_pem("", &certificate, &key),
            "authorities has no certificate",
        ),
        (
            Tls::from_pem(&root, &key, &certificate),
            "the certificate chain has no certificate",
        ),
        (
            Tls::from_pem(&root, &certificate[..200], &key),
            "is damaged",
        ),
        (
            Tls::from_pem(&root, &certificate, &certificate),
            "has no private key",
        ),
        (
            Tls::from_pem(
                &root,
                &certificate,
                include_str!("../keys/ec-encrypted.pem"),
            ),
            "is encrypted",
        ),
        (
            Tls::from_pem(&root, &certificate, include_str!("../keys/ec-pkcs8.pem")),
            "does not go with",
        ),
        (
            Tls::from_pem_files("absent.pem", "b", "c"),
            "cannot read absent.pem",
        ),
    ];
    for (result, words) in cases {
        let error = result.unwrap_err();
        assert!(
            error.kind() == ErrorKind::Setup && error.to_string().contains(words),
            "{error:?}"
        );
    }
}

#[tokio::test]
async fn blocks_need_no_newline_between_them_and_comments_are_only_comments() {
    let root = Authority::new();
    let middle = below(&root, authority("middle"));
    let (leaf, key) = middle.issue(&naming(ALL));
    let bundle = Authority::new().0.pem() + &root.0.pem();
    let own = format!(
        "# UNENCRYPTED, and no ENCRYPTED PRIVATE KEY\n{leaf}{}{key}",
        middle.0.pem()
    );
    let spellings: [fn(&str) -> String; 3] = [
        |pem| pem.replace("-----\n-----", "----------"),
        |pem| pem.replace("-----\n-----", "-----\u{feff}-----"),
        |pem| pem.replace('\n', " ").replace("KEY -----", "KEY\n-----"),
    ];
    for spell in spellings {
        assert_works(Tls::from_pem(spell(&bundle), spell(&own), spell(&own))).await;
    }
}

#[test]
fn an_authority_that_is_commented_out_stays_out() {
    let ca = Authority::new();
    let (root, (leaf, key)) = (ca.0.pem(), ca.issue(&naming(ALL)));
    for comment in [root.replace('\n', "\n# "), root] {
        let result = Tls::from_pem(format!("# {comment}"), &leaf, &key);
        assert_fault(result, &["authorities has no certificate"]);
    }
}

#[test]
fn no_part_of_a_block_is_passed_over() {
    let ca = Authority::new();
    let (root, (leaf, key)) = (ca.0.pem(), ca.issue(&naming(ALL)));
    let next = format!("at line {} ", root.lines().count() + 1);
    for length in "-----B".len()..root.trim_end().len() {
        let result = Tls::from_pem(root.clone() + &root[..length], &leaf, &key);
        assert_fault(result, &["authorities is damaged", &next, "cut short"]);
    }
    let mut gapped: Vec<_> = root.lines().collect();
    gapped.remove(3);
    for (second, words) in [
        (format!("{}\n{root}", &root[..100]), "cut short"),
        (root[100..].to_owned(), "has no `-----BEGIN `"),
        (format!("a comment{root}"), "has no `-----BEGIN `"),
        (gapped.join("\n"), "no whole certificate"),
        (root.replacen("\nM", "\n?", 1), "not base64"),
    ] {
        let result = Tls::from_pem(&root, leaf.clone() + &second, &key);
        assert_fault(result, &["chain is damaged", words]);
    }
}

#[test]
fn dates_are_checked_at_the_start() {
    let early = |mut params: CertificateParams| {
        params.not_before = date_time_ymd(4000, 1, 1);
        params
    };
    let faults: [(fn(_) -> _, _); 2] = [
        (expired, "expired at 2020-01-01"),
        (early, "not valid until 4000-01-01"),
    ];
    for (spoil, words) in faults {
        let root = Authority::new();
        let (leaf, key) = root.issue(&spoil(naming(ALL)));
        let result = Tls::from_pem(root.0.pem(), leaf, key);
        assert_fault(result, &["line 1 of the certificate chain", words]);

        let middle = below(&root, spoil(authority("middle")));
        let (leaf, key) = middle.issue(&naming(ALL));
        let place = format!("line {} of the certificate chain", leaf.lines().count() + 1);
        let result = Tls::from_pem(root.0.pem(), leaf.clone() + &middle.0.pem(), &key);
        assert_fault(result, &[&place, words]);

        // Handshakes take an authority whatever its dates are, so it only gets a warning.
        Tls::from_pem(middle.0.pem(), leaf, key).unwrap();
    }
}

#[tokio::test]
async fn expired_certificates_that_are_not_needed_do_no_harm() {
    let root = Authority::new();
    let middle = below(&root, authority("middle"));
    let former = expired(authority("middle")).signed_by(middle.0.key(), &root.0);
    let old = below(&root, expired(authority("old"))).0.pem();
    let (leaf, key) = middle.issue(&naming(ALL));
    let chain = leaf + &former.unwrap().pem() + &middle.0.pem() + &old;
    assert_works(Tls::from_pem(old + &root.0.pem(), chain, key)).await;
}

/// A directory of certificates by `openssl`, for the algorithms that rcgen lacks.
struct Openssl(PathBuf);

const P256: &str = "ec -pkeyopt ec_paramgen_curve:P-256";
const P521: &str = "ec -pkeyopt ec_paramgen_curve:P-521";

impl Openssl {
    fn new(test: &str) -> Self {
        let name = format!("tls-{test}-{}", std::process::id());
        let directory = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name);
        std::fs::create_dir_all(&directory).unwrap();
        Self(directory)
    }

    fn run(&self, arguments: &str) {
        let mut command = Command::new("openssl");
        let output = command
            .args(arguments.split(' '))
            .current_dir(&self.0)
            .output();
        let is_done = output.as_ref().is_ok_and(|output| output.status.success());
        assert!(is_done, "this needs `openssl`: {output:?}");
    }

    fn make(&self, name: &str, key: &str) {
        self.run(&format!(
            "req -x509 -noenc -subj /CN={name} -keyout {name}.key -out {name}.pem -newkey {key}"
        ));
    }

    fn issue(&self, name: &str, key: &str) {
        let names = "subjectAltName=DNS:buyer,DNS:seller,DNS:shipper";
        let signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE";
        self.make(name, &format!("{key} {signed} -addext {names}"));
    }

    fn bundle(&self, files: [&str; 2]) {
        let both = files.map(|file| std::fs::read(self.0.join(file)).unwrap());
        std::fs::write(self.0.join("bundle.pem"), both.concat()).unwrap();
    }

    fn load(&self, files: [&str; 3]) -> Result<Tls, Error> {
        let [authorities, chain, key] = files.map(|file| self.0.join(file));
        Tls::from_pem_files(authorities, chain, key)
    }
}

impl Drop for Openssl {
    fn drop(&mut self) {
        let _ = std::fs::remove_dir_all(&self.0);
    }
}

#[tokio::test]
async fn an_algorithm_that_is_not_supported_is_named() {
    let files = Openssl::new("own");
    files.make("ca", P256);
    for (key, name) in [
        (P521, "P-521"),
        ("ec -pkeyopt ec_paramgen_curve:secp256k1", "secp256k1"),
        ("ec -pkeyopt ec_paramgen_curve:P-224", "elliptic curve"),
        ("ed448", "Ed448"),
        ("rsa:1024", "RSA of 1024 bits"),
        ("ed25519 -sha1", "ECDSA with SHA-1"),
        ("ed25519 -sha512", "ECDSA with SHA-512"),
    ] {
        files.issue("own", key);
        let result = files.load(["ca.pem", "own.pem", "own.key"]);
        assert_fault(result, &["own.pem", &format!("{name} is not supported")]);
    }
    for key in ["ed25519", "ec -pkeyopt ec_paramgen_curve:P-384 -sha384"] {
        files.issue("own", key);
        assert_works(files.load(["ca.pem", "own.pem", "own.key"])).await;
    }
    files.make("other", P521);
    let result = files.load(["ca.pem", "own.pem", "other.key"]);
    assert_fault(result, &["other.key", "not supported"]);

    files.run("ec -in own.key -aes128 -passout pass:secret -out locked.key");
    let result = files.load(["ca.pem", "own.pem", "locked.key"]);
    assert_fault(result, &["locked.key is encrypted"]);
}

#[tokio::test]
async fn an_authority_that_is_not_supported_matters_only_if_it_is_needed() {
    let files = Openssl::new("authority");
    files.make("ca", P256);
    files.make("odd", P521);
    files.issue("own", P256);
    files.bundle(["odd.pem", "ca.pem"]);
    assert_works(files.load(["bundle.pem", "own.pem", "own.key"])).await;
    let result = files.load(["odd.pem", "own.pem", "own.key"]);
    assert_fault(result, &["odd.pem", "P-521 is not supported"]);

    files.make("good", P256);
    files.make("ca", P521);
    files.issue("own", P256);
    files.bundle(["good.pem", "ca.pem"]);
    let result = files.load(["bundle.pem", "own.pem", "own.key"]);
    assert_fault(result, &["bundle.pem", "P-521 is not supported"]);
}

#[tokio::test]
async fn an_authority_may_be_of_version_1() {
    let files = Openssl::new("version");
    files.run(&format!(
        "req -noenc -subj /CN=ca -keyout ca.key -out ca.csr -newkey {P256}"
    ));
    files.run("x509 -req -in ca.csr -key ca.key -out ca.pem");
    files.issue("own", &format!("{P256} -config /dev/null"));
    assert_works(files.load(["ca.pem", "own.pem", "own.key"])).await;
}

#[tokio::test]
async fn a_certificate_for_another_purpose_is_named() {
    use rcgen::ExtendedKeyUsagePurpose::{ClientAuth, CodeSigning, ServerAuth};

    let ca = Authority::new();
    let load = |params| {
        let (certificate, key) = ca.issue(&params);
        Tls::from_pem(ca.0.pem(), certificate, key)
    };
    let only_for = |purpose| {
        let mut params = naming(ALL);
        params.extended_key_usages = vec![purpose];
        load(params)
    };
    assert_fault(
        load(authority("buyer")),
        &["line 1 of the certificate chain", "CA:FALSE"],
    );
    assert_fault(
        only_for(CodeSigning),
        &["neither `serverAuth` nor `clientAuth`"],
    );
    crate::assert_refused(
        &ca,
        0,
        only_for(ServerAuth).ok(),
        "lacks the extended key usage `clientAuth`",
    )
    .await;
    crate::assert_refused(&ca, 1, only_for(ClientAuth).ok(), "server authentication").await;
    let all = [
        only_for(ClientAuth),
        load(naming(ALL)),
        only_for(ServerAuth),
    ];
    assert_eq!(trade(all.map(|it| Some(it.unwrap()))).await.unwrap(), 7);
}
