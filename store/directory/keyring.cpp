#include "store/directory/keyring.hpp"

#include "messages/v1/tagged.hpp"
#include "store/io/failure.hpp"
#include "store/io/file.hpp"

#include <boost/algorithm/hex.hpp>
#include <boost/algorithm/string/trim.hpp>
#include <fmt/format.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include <sstream>

namespace curfew::store {
namespace {

// What is sealed consists of the key's id, a nonce, the tag and the ciphertext.
constexpr std::size_t key_id_size = 16;
constexpr std::size_t nonce_size = 12;
constexpr std::size_t tag_size = 16;
constexpr std::size_t sealed_header_size = key_id_size + nonce_size + tag_size;

struct sealed_content {
  v1::string_map env;
};
BOOST_DESCRIBE_STRUCT(sealed_content, (), (env))

const unsigned char* octets(std::string_view bytes) {
  return reinterpret_cast<const unsigned char*>(bytes.data());
}

unsigned char* writable_octets(std::string& bytes) {
  return reinterpret_cast<unsigned char*>(bytes.data());
}

std::string random_bytes(std::size_t count) {
  std::string bytes(count, '\0');
  if (RAND_bytes(writable_octets(bytes), static_cast<int>(count)) != 1)
    throw failure{"OpenSSL gives no random bytes"};
  return bytes;
}

std::string derive(std::string_view secret, std::string_view purpose) {
  std::string code(32, '\0');
  if (HMAC(EVP_sha256(), secret.data(), static_cast<int>(secret.size()), octets(purpose),
           purpose.size(), writable_octets(code), nullptr) == nullptr)
    throw failure{"OpenSSL cannot derive a key"};
  return code;
}

/// Encrypts `text` in place and returns its tag, or decrypts it if it is given the `tag`.
std::optional<std::string> run_gcm(std::string_view key, std::string_view nonce,
                                   const session_id& session, std::string& text,
                                   std::optional<std::string> tag) {
  const std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> owned{EVP_CIPHER_CTX_new(),
                                                                         EVP_CIPHER_CTX_free};
  auto* const cipher = owned.get();
  const bool encrypts = !tag;
  auto code = std::move(tag).value_or(std::string(tag_size, '\0'));
  const auto owner = session.text();
  int count = 0;
  const bool done =
      cipher != nullptr &&
      EVP_CipherInit(cipher, EVP_aes_256_gcm(), octets(key), octets(nonce), encrypts ? 1 : 0) ==
          1 &&
      EVP_CipherUpdate(cipher, nullptr, &count, octets(owner), static_cast<int>(owner.size())) ==
          1 &&
      EVP_CipherUpdate(cipher, writable_octets(text), &count, octets(text),
                       static_cast<int>(text.size())) == 1 &&
      (encrypts ||
       EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_SET_TAG, tag_size, code.data()) == 1) &&
      EVP_CipherFinal_ex(cipher, writable_octets(text) + text.size(), &count) == 1 &&
      (!encrypts || EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_GET_TAG, tag_size, code.data()) == 1);
  return done ? std::optional{code} : std::nullopt;
}

} // namespace

keyring::keyring(std::string_view text, std::optional<std::filesystem::path> file)
    : file_{std::move(file)}, keys_{parse(text)} {}

std::vector<keyring::key> keyring::parse(std::string_view text) {
  std::vector<key> found;
  std::istringstream lines{std::string{text}};
  for (std::string line; std::getline(lines, line);) {
    if (boost::trim(line); line.empty())
      continue;
    if (line.size() < min_length)
      throw failure{fmt::format("a key must have at least {} characters; make one with: openssl "
                                "rand -hex 32",
                                min_length)};
    found.push_back({line, boost::algorithm::hex_lower(derive(line, "id")).substr(0, key_id_size),
                     derive(line, "encryption")});
  }
  return found;
}

std::string keyring::text_of(const std::vector<key>& keys) {
  std::string lines;
  for (const auto& one : keys)
    lines += one.text + '\n';
  return lines;
}

void keyring::ensure_key() {
  if (ids().empty())
    merge(boost::algorithm::hex_lower(random_bytes(32)));
}

void keyring::merge(std::string_view text) {
  const std::lock_guard lock{mutex_};
  auto all = keys_;
  for (auto& next : parse(text))
    if (std::ranges::count(all, next.id, &key::id) == 0)
      all.push_back(std::move(next));
  // On the disk first, or a crash could leave something sealed that nothing opens.
  replace_file(file_.value(), text_of(all));
  keys_ = std::move(all);
}

std::string keyring::text() const {
  const std::lock_guard lock{mutex_};
  return text_of(keys_);
}

std::vector<std::string> keyring::ids() const {
  const std::lock_guard lock{mutex_};
  std::vector<std::string> all;
  std::ranges::transform(keys_, std::back_inserter(all), &key::id);
  return all;
}

std::optional<keyring::key> keyring::find(std::string_view id) const {
  const std::lock_guard lock{mutex_};
  const auto found = std::ranges::find(keys_, id, &key::id);
  return found != keys_.end() ? std::optional{*found} : std::nullopt;
}

std::string keyring::seal(const session_id& session, const v1::string_map& env) const {
  const auto first = find(ids().at(0)).value();
  const auto nonce = random_bytes(nonce_size);
  auto content = tagged::encode(sealed_content{env});
  const auto tag = run_gcm(first.bytes, nonce, session, content, std::nullopt);
  if (!tag)
    throw failure{"OpenSSL cannot encrypt"};
  return first.id + nonce + *tag + content;
}

std::optional<v1::string_map> keyring::open(const session_id& session,
                                            std::string_view sealed) const {
  const auto used = find(sealed.substr(0, key_id_size));
  if (!used || sealed.size() < sealed_header_size)
    return std::nullopt;
  std::string content{sealed.substr(sealed_header_size)};
  if (!run_gcm(used->bytes, sealed.substr(key_id_size, nonce_size), session, content,
               std::string{sealed.substr(key_id_size + nonce_size, tag_size)}))
    return std::nullopt;
  return tagged::decode<sealed_content>(content).value().env;
}

std::vector<std::string> keyring::signatures(std::string_view text) const {
  const std::lock_guard lock{mutex_};
  std::vector<std::string> all;
  all.reserve(keys_.size());
  for (const auto& one : keys_)
    all.push_back(boost::algorithm::hex_lower(derive(derive(one.text, "signature"), text)));
  return all;
}

std::optional<std::string> describe_missing_keys(const std::vector<session_state>& sessions,
                                                 const keyring& keys) {
  constexpr std::size_t most_named = 5;
  std::vector<std::string> locked;
  for (const auto& session : sessions)
    if (const auto& box = session.terms.sandbox;
        box && box->sealed_env && !keys.open(session.terms.id, box->sealed_env.value()))
      locked.push_back(session.terms.id.text());
  const auto count = locked.size();
  if (count == 0)
    return std::nullopt;
  locked.resize(std::min(count, most_named));
  return fmt::format(
      "the key for the env of {} live session{} is missing ({}{}), so no command starts there; "
      "copy "
      "secrets.key from the original data directory, or name the key in secrets.key_file",
      count, count == 1 ? "" : "s", fmt::join(locked, ", "), count > most_named ? ", ..." : "");
}

} // namespace curfew::store
