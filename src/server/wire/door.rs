//! Takes a new socket through TLS and the password, or finds that it brings a cancel request.

use std::collections::BTreeMap;
use std::path::Path;

use pgwire::api::auth::sasl::scram::{ScramSecret, ScramServerAuth, gen_salted_password};
use pgwire::messages::startup::{
    Authentication, NegotiateProtocolVersion, PasswordMessageFamily, Startup,
};
use pgwire::messages::{PgWireFrontendMessage as Frontend, SslNegotiationMetaMessage as Request};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;

use super::inbox::{MessageReader, read_opening};
use super::outbox::Outbox;
use super::secrets::{CancelKey, random_bytes};
use super::tls;
use crate::Result;
use crate::server::client_error::{ClientError, ClientResult, SqlState};
use crate::server::limits::MAX_LOGIN_MESSAGE_BYTES;
use crate::server::options::USER;

/// The answers to a request for encryption.
const ACCEPT: u8 = b'S';
const DECLINE: u8 = b'N';

/// The server speaks version 3.0 of the protocol, and none of the options whose names start so.
const PROTOCOL_VERSION: i32 = 3 << 16;
const PROTOCOL_OPTION_PREFIX: &str = "_pq_.";

/// The way in which a client proves that it knows the password, without sending it.
const MECHANISM: &str = "SCRAM-SHA-256";
/// How often the password is hashed. PostgreSQL does the same.
const ITERATIONS: usize = 4096;

/// What the server keeps of its password.
struct HashedPassword {
    salt: [u8; 16],
    hash: Vec<u8>,
}

impl HashedPassword {
    fn new(password: &str) -> Result<Self> {
        let salt = random_bytes()?;
        Ok(Self { salt, hash: gen_salted_password(password, &salt, ITERATIONS) })
    }

    fn to_secret(&self) -> ScramSecret {
        ScramSecret::verifier_from_salted_password(self.salt.into(), self.hash.clone(), ITERATIONS)
    }
}

/// What a client must pass to be let in.
pub(in crate::server) struct Door {
    password: HashedPassword,
    /// If there is one, every client must use it.
    tls: Option<TlsAcceptor>,
}

pub(in crate::server) enum Arrival {
    /// One that has given the password.
    Client(Client),
    CancelRequest(CancelKey),
}

pub(in crate::server) struct Client {
    pub reader: MessageReader,
    pub outbox: Outbox,
    /// The names and values in its startup message.
    pub settings: BTreeMap<String, String>,
}

impl Door {
    pub(in crate::server) fn new(
        password: &str,
        tls_files: Option<(&Path, &Path)>,
    ) -> Result<Self> {
        Ok(Self {
            password: HashedPassword::new(password)?,
            tls: tls_files.map(|(certificate, key)| tls::acceptor(certificate, key)).transpose()?,
        })
    }

    /// It gives nothing if the client has gone or was refused.
    pub(in crate::server) async fn receive(&self, mut socket: TcpStream) -> Option<Arrival> {
        socket.set_nodelay(true).ok()?;
        loop {
            match (read_opening(&mut socket).await, &self.tls) {
                (Ok(Frontend::SslNegotiation(Request::PostgresSsl(_))), Some(tls)) => {
                    socket.write_u8(ACCEPT).await.ok()?;
                    let mut socket = tls.accept(socket).await.ok()?;
                    let opening = read_opening(&mut socket).await;
                    return self.open(socket, opening).await;
                }
                (Ok(Frontend::SslNegotiation(_)), _) => socket.write_u8(DECLINE).await.ok()?,
                // A cancel request is taken without TLS, since many clients send it no other way.
                (Ok(Frontend::Startup(_)), Some(_)) => {
                    let message = "this server needs TLS; connect with sslmode=verify-full";
                    return self.open(socket, Err(SqlState::LOGIN_REFUSED.error(message))).await;
                }
                (opening, _) => return self.open(socket, opening).await,
            }
        }
    }

    async fn open(
        &self,
        socket: impl AsyncRead + AsyncWrite + Send + 'static,
        opening: ClientResult<Frontend>,
    ) -> Option<Arrival> {
        let (reader, writer) = tokio::io::split(socket);
        let mut client = Client {
            reader: MessageReader::new(reader),
            outbox: Outbox::new(writer),
            settings: BTreeMap::new(),
        };
        let login = match opening {
            Ok(Frontend::CancelRequest(request)) => {
                let secret = request.secret_key.as_i32()?;
                return Some(Arrival::CancelRequest(CancelKey { process_id: request.pid, secret }));
            }
            Ok(Frontend::Startup(startup)) => {
                client.log_in(startup, self.password.to_secret()).await
            }
            Ok(_) => Err(malformed_login()),
            Err(error) => Err(error),
        };
        match login {
            Ok(()) => Some(Arrival::Client(client)),
            Err(error) => {
                client.outbox.close_with(&error);
                None
            }
        }
    }
}

impl Client {
    async fn log_in(&mut self, startup: Startup, secret: ScramSecret) -> ClientResult<()> {
        let (options, settings): (BTreeMap<_, _>, _) = startup
            .parameters
            .into_iter()
            .partition(|(name, _)| name.starts_with(PROTOCOL_OPTION_PREFIX));
        self.settings = settings;
        if startup.protocol_number_minor > 0 || !options.is_empty() {
            let unknown_options = options.into_keys().collect();
            self.outbox.push(&NegotiateProtocolVersion::new(PROTOCOL_VERSION, unknown_options))?;
        }

        let offer = Authentication::SASL(vec![MECHANISM.into()]);
        let first = self.ask(offer).await?.into_sasl_initial_response()?;
        let first_text = first.data.as_deref().filter(|_| first.auth_method == MECHANISM);
        let (challenge, exchange) = ScramServerAuth::new()
            .on_client_first_message_with_secret(first_text.ok_or_else(malformed_login)?, secret)
            .map_err(|_| malformed_login())?;
        let question = Authentication::SASLContinue(challenge.into());
        let reply = self.ask(question).await?.into_sasl_response()?;

        let own_proof = exchange.on_client_final_message(&reply.data).ok();
        let is_our_user = self.settings.get("user").is_some_and(|user| user == USER);
        let own_proof = own_proof.filter(|_| is_our_user).ok_or_else(|| {
            SqlState::WRONG_PASSWORD.error(format!(
                "password authentication failed; log in as {USER}, with the server's password"
            ))
        })?;
        self.outbox.push(&Authentication::SASLFinal(own_proof.into()))?;
        self.outbox.push(&Authentication::Ok)
    }

    async fn ask(&mut self, question: Authentication) -> ClientResult<PasswordMessageFamily> {
        self.outbox.push(&question)?;
        self.outbox.flush().await?;
        match self.reader.read(MAX_LOGIN_MESSAGE_BYTES).await? {
            Ok(Frontend::PasswordMessageFamily(answer)) => Ok(answer),
            _ => Err(malformed_login()),
        }
    }
}

fn malformed_login() -> ClientError {
    SqlState::PROTOCOL_VIOLATION.error(format!("log in first, by {MECHANISM}"))
}
