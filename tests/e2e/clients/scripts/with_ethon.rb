require "ethon"

easy = Ethon::Easy.new(url: ARGV[0])
puts easy.perform, easy.response_code, easy.response_body
