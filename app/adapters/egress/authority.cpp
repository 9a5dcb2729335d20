#include "app/adapters/egress/authority.hpp"

#include <boost/algorithm/hex.hpp>
#include <openssl/x509v3.h>

namespace curfew::egress {
namespace {

void require(bool has_worked) {
  if (!has_worked)
    throw std::runtime_error{"OpenSSL cannot make a certificate"};
}

/// As RFC 5915 writes a key on the curve P-256. OpenSSL works the public half out.
EVP_PKEY* key_from(const std::string& seed) {
  const auto encoded =
      boost::algorithm::unhex("30310201010420" + seed + "a00a06082a8648ce3d030107");
  const auto* next = reinterpret_cast<const unsigned char*>(encoded.data());
  return d2i_PrivateKey(EVP_PKEY_EC, nullptr, &next, std::ssize(encoded));
}

struct subject {
  std::string name;
  EVP_PKEY* key = nullptr;
  long days_before = 0;
  long days_after = 0;
  std::vector<std::pair<int, std::string>> extensions;
};

/// Without an `issuer`, it signs itself.
openssl_ptr<X509> issue(subject wanted, X509* issuer, EVP_PKEY* signer) {
  constexpr int serial_bits = 127;
  require(wanted.key != nullptr);
  openssl_ptr<X509> owned{X509_new(), X509_free};
  auto* const made = owned.get();
  issuer = issuer != nullptr ? issuer : made;
  const openssl_ptr<BIGNUM> serial{BN_new(), BN_free};
  require(BN_rand(serial.get(), serial_bits, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) == 1);
  BN_to_ASN1_INTEGER(serial.get(), X509_get_serialNumber(made));
  X509_set_version(made, X509_VERSION_3);
  X509_time_adj_ex(X509_getm_notBefore(made), static_cast<int>(-wanted.days_before), 0, nullptr);
  X509_time_adj_ex(X509_getm_notAfter(made), static_cast<int>(wanted.days_after), 0, nullptr);
  X509_NAME_add_entry_by_txt(X509_get_subject_name(made), "O", MBSTRING_ASC,
                             reinterpret_cast<const unsigned char*>(wanted.name.c_str()), -1, -1,
                             0);
  X509_set_issuer_name(made, X509_get_subject_name(issuer));
  X509_set_pubkey(made, wanted.key);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, made, nullptr, nullptr, 0);
  wanted.extensions.emplace_back(NID_subject_key_identifier, "hash");
  wanted.extensions.emplace_back(NID_authority_key_identifier, "keyid:always");
  for (const auto& [type, text] : wanted.extensions) {
    const openssl_ptr<X509_EXTENSION> extension{
        X509V3_EXT_conf_nid(nullptr, &context, type, text.c_str()), X509_EXTENSION_free};
    require(extension && X509_add_ext(made, extension.get(), -1) == 1);
  }
  require(X509_sign(made, signer, EVP_sha256()) > 0);
  return owned;
}

} // namespace

authority::authority(const std::string& seed)
    : key_{key_from(seed), EVP_PKEY_free}, server_key_{EVP_EC_gen("P-256"), EVP_PKEY_free},
      certificate_{issue({"Curfew's gateway",
                          key_.get(),
                          1,
                          3650,
                          {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
                           {NID_key_usage, "critical,keyCertSign"}}},
                         nullptr, key_.get())} {}

std::string authority::certificate() const {
  const openssl_ptr<BIO> buffer{BIO_new(BIO_s_mem()), BIO_free_all};
  require(PEM_write_bio_X509(buffer.get(), certificate_.get()) == 1);
  std::string text(BIO_ctrl_pending(buffer.get()), '\0');
  BIO_read(buffer.get(), text.data(), static_cast<int>(text.size()));
  return text;
}

openssl_ptr<SSL> authority::server_for(const host& server) const {
  static const auto context = [] {
    openssl_ptr<SSL_CTX> made{SSL_CTX_new(TLS_server_method()), SSL_CTX_free};
    SSL_CTX_set_min_proto_version(made.get(), TLS1_2_VERSION);
    // No session of one sandbox is resumed by another.
    SSL_CTX_set_options(made.get(), SSL_OP_NO_TICKET);
    SSL_CTX_set_num_tickets(made.get(), 0);
    SSL_CTX_set_session_cache_mode(made.get(), SSL_SESS_CACHE_OFF);
    return made;
  }();
  const auto name = server.address ? "IP:" + server.address->text() : "DNS:" + server.text;
  const auto leaf = issue({"Through Curfew's gateway",
                           server_key_.get(),
                           1,
                           7,
                           {{NID_subject_alt_name, name},
                            {NID_key_usage, "critical,digitalSignature"},
                            {NID_ext_key_usage, "serverAuth"}}},
                          certificate_.get(), key_.get());
  openssl_ptr<SSL> session{SSL_new(context.get()), SSL_free};
  require(SSL_use_certificate(session.get(), leaf.get()) == 1 &&
          SSL_use_PrivateKey(session.get(), server_key_.get()) == 1);
  SSL_set_accept_state(session.get());
  return session;
}

} // namespace curfew::egress
