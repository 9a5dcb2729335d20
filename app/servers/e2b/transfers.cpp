#include "app/servers/http/transfers.hpp"
#include "app/formats/http/gunzip.hpp"
#include "app/formats/http/multipart.hpp"
#include "app/formats/text/input_error.hpp"
#include "app/servers/e2b/procedures.hpp"

#include <boost/algorithm/string.hpp>
#include <boost/json/value_from.hpp>

namespace curfew::e2b {
namespace {

constexpr std::size_t max_files = 10'000;
constexpr calls::call_options streamed{.transfers = true};

v1::string_map metadata_of(const sdk_client& client) {
  constexpr std::string_view prefix = "X-Metadata-";
  v1::string_map all;
  for (const auto& field : client.headers())
    if (boost::istarts_with(field.name, prefix))
      all[boost::to_lower_copy(field.name.substr(prefix.size()))] = field.value;
  return all;
}

/// Gathers a small file, and passes a larger one on as it comes.
class file_writer {
public:
  file_writer(sandbox_call& call, std::string path)
      : sandbox_{call},
        wanted_{call.id, std::move(path), "", call.user, {}, metadata_of(call.client)} {}

  task<> write(std::string_view bytes) {
    constexpr std::size_t most_gathered = std::size_t{1} << 20U;
    gathered_ += bytes;
    if (socket_ == nullptr && gathered_.size() < most_gathered)
      co_return;
    if (socket_ == nullptr) {
      call_ = co_await sandbox_.begin_on_files(wanted_, streamed);
      socket_ = co_await call_->socket();
    }
    boost::system::error_code refused = asio::error::broken_pipe;
    if (socket_ != nullptr)
      co_await asio::async_write(*socket_, asio::buffer(gathered_),
                                 asio::redirect_error(asio::use_awaitable, refused));
    gathered_.clear();
    if (refused) {
      co_await call_->reply();
      throw problem_error{errors::sandbox_failed("the sandbox has not taken all of the file")};
    }
  }

  /// Adds what the SDK wants to know of the file.
  task<> finish(boost::json::array& written) {
    if (socket_ == nullptr) {
      wanted_.content = std::move(gathered_);
      co_await sandbox_.ask_on_files(wanted_);
    } else {
      call_->finish_upload();
      co_await call_->reply();
    }
    written.push_back(info());
  }

private:
  [[nodiscard]] boost::json::object info() const {
    const auto& path = wanted_.path;
    boost::json::object shown{
        {"name", path.substr(path.rfind('/') + 1)}, {"path", path}, {"type", "file"}};
    if (!wanted_.metadata.empty())
      shown["metadata"] = boost::json::value_from(wanted_.metadata);
    return shown;
  }

  sandbox_call& sandbox_;
  v1::write_file wanted_;
  std::string gathered_;
  http::pending_call* call_ = nullptr;
  local_socket* socket_ = nullptr;
};

/// The request's body, which gzip may have compressed.
class body_reader {
public:
  explicit body_reader(sdk_client& client) : client_{client} {
    const auto encoding = client.header("Content-Encoding");
    if (boost::iequals(encoding, "gzip"))
      gunzip_.emplace();
    else if (!encoding.empty() && !boost::iequals(encoding, "identity"))
      throw input_error{"a body may be compressed only with gzip"};
  }

  /// Empty at its end.
  task<std::string> read() {
    if (!gunzip_)
      co_return co_await client_.read_piece();
    auto& compressed = *gunzip_;
    for (;;) {
      if (auto piece = compressed.take(input_); !piece.empty())
        co_return piece;
      input_ = co_await client_.read_piece();
      if (input_.empty() && !compressed.is_whole())
        throw input_error{"the body ends amid its gzip stream"};
      if (input_.empty())
        co_return input_;
    }
  }

private:
  sdk_client& client_;
  std::optional<http::gunzip> gunzip_;
  std::string input_;
};

task<std::string> target_of(sandbox_call& call, const std::string& file_name) {
  auto path = call.client.query("path").value_or(file_name);
  if (path.empty())
    throw input_error{"a file needs a path, in the query or as its name in the form"};
  return call.resolve(std::move(path));
}

task<> write_one(sandbox_call& call, body_reader& body, boost::json::array& written) {
  const std::string no_name;
  auto path = co_await target_of(call, no_name);
  file_writer file{call, std::move(path)};
  for (auto piece = co_await body.read(); !piece.empty(); piece = co_await body.read())
    co_await file.write(piece);
  co_await file.finish(written);
}

task<> write_form(sandbox_call& call, body_reader& body, boost::json::array& written) {
  using kind = enum http::multipart_reader::event::kind;
  http::multipart_reader form{call.client.header("Content-Type")};
  std::optional<file_writer> file;
  std::size_t answer_bytes = 0;
  for (auto piece = co_await body.read(); !piece.empty(); piece = co_await body.read()) {
    const auto events = form.take(piece);
    for (const auto& event : events)
      if (event.kind == kind::data) {
        co_await file.value().write(event.text);
      } else if (event.kind == kind::end) {
        co_await file.value().finish(written);
      } else if (written.size() < max_files) {
        auto path = co_await target_of(call, event.text);
        answer_bytes += path.size() * 2;
        call.client.hold(answer_bytes);
        file.emplace(call, std::move(path));
      } else {
        throw input_error{fmt::format("a form may hold {} files", max_files)};
      }
  }
  if (!form.is_done())
    throw input_error{"the form ends before its last boundary"};
}

} // namespace

task<> download(sandbox_call& call) {
  v1::read_file wanted{.session_id = call.id, .user = call.user};
  wanted.path = co_await call.resolve(call.client.query("path").value_or(""));
  auto* const reading = co_await call.begin_on_files(wanted, streamed);
  co_await http::send_download(call.client, *reading, v1::file_content::media_type);
}

task<> upload(sandbox_call& call) {
  body_reader body{call.client};
  boost::json::value written = boost::json::array{};
  if (boost::istarts_with(call.client.header("Content-Type"), "multipart/"))
    co_await write_form(call, body, written.get_array());
  else
    co_await write_one(call, body, written.get_array());
  call.client.respond_with(200, written);
}

} // namespace curfew::e2b
