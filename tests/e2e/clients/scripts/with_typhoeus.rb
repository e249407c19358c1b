require "typhoeus"

hydra = Typhoeus::Hydra.new
requests = (1..3).map { |number| Typhoeus::Request.new("#{ARGV[0]}?#{number}") }
requests.each { |request| hydra.queue(request) }
hydra.run
requests.map(&:response).each do |response|
  puts response.code, response.headers["Content-Type"], response.body
end
