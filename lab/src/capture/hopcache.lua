-- A Wireshark dissector for hopcache's wire format, version 1. Wireshark reads ICP by itself.
--
--   hopcache dissector > hopcache.lua
--   wireshark -X lua_script:hopcache.lua capture.pcapng

local hopcache = Proto("hopcache", "hopcache")

local ORIGIN_PORT, NODE_PORT = 4690, 4691
local MAGIC, VERSION = 0x6863, 1
local HEADER, SEGMENT = 84, 60000
local REQUEST, RESPONSE, ADVERT, PUSH, NOTICE, HINTS, STATUS = 1, 2, 3, 4, 5, 6, 7
local FROM_CACHE, STEERED, REFUSED = 0x01, 0x04, 0x40

local TYPES = { "Request", "Response", "Advert", "Push", "Notice", "Hints", "Status" }
local ACTIONS = { "Holds", "Expired", "Nearest", "Fetched up", "Fetched down", "Outdated" }
local STATUSES = { "Ping", "Pong", "Joined", "Lost", "Resend" }

-- Each field is known by its filter name, less "hopcache.".
local fields = {}

local function field(kind, name, label, ...)
    fields[name] = ProtoField[kind]("hopcache." .. name, label, ...)
end

-- Declares a word of flags, from the lowest bit up, and returns a function that shows it.
local function flags(name, bits)
    field("uint16", name, "Flags", base.HEX)
    local mask = 1
    for _, flag in ipairs(bits) do
        field("bool", name .. "." .. flag[1], flag[2], 16, nil, mask)
        mask = mask * 2
    end
    return function(tree, range)
        local word = tree:add(fields[name], range)
        for _, flag in ipairs(bits) do
            word:add(fields[name .. "." .. flag[1]], range)
        end
    end
end

field("uint8", "version", "Version")
field("uint8", "type", "Type", base.DEC, TYPES)

-- The types from here up belong to the scheme that is running.
local FIRST_OWN_TYPE = 128
field("uint8", "message.kind", "The scheme's kind of message")
field("bytes", "message.payload", "The scheme's bytes")

local add_flags = flags("flags", {
    { "from_cache", "From a cache" },
    { "no_store", "Not to be stored" },
    { "steered", "On a detour" },
    { "bypass", "Answer without Router Alert" },
    { "trace", "Traced" },
    { "prefetch", "A renewal" },
    { "refused", "Refused by a peer" },
    { "relayed", "Relayed" },
    { "joined", "Joined a fetch in flight" },
    { "rerouted", "Addressed to its holder" },
})

-- Name, offset, length, type, label and base of what follows the flags in a header.
local HEADER_FIELDS = {
    { "detours", 6, 1, "uint8", "Detours" },
    { "attempt", 7, 1, "uint8", "Earlier tries" },
    { "transaction", 8, 8, "uint64", "Transaction", base.HEX },
    { "object", 16, 8, "uint64", "Object" },
    { "server", 24, 4, "ipv4", "Server" },
    { "size", 28, 4, "uint32", "Object size" },
    { "offset", 32, 4, "uint32", "Segment offset" },
    { "holder", 36, 4, "ipv4", "Holder" },
    { "request_hops", 40, 2, "uint16", "Request hops in earlier datagrams" },
    { "response_hops", 42, 2, "uint16", "Response hops in earlier datagrams" },
    { "detour_end", 44, 2, "uint16", "Hop count at the detour's end" },
    { "min_fresh", 48, 8, "uint64", "Least lifetime left (ns)" },
    { "expires", 56, 8, "uint64", "Expires (ns, 0 for never)" },
    { "revision", 64, 4, "uint32", "Revision" },
}
for _, row in ipairs(HEADER_FIELDS) do
    field(row[4], row[1], row[5], row[6])
end
field("uint32", "mark", "Mark", base.HEX)
field("bytes", "data", "Object bytes")

local add_advert_flags = flags("advert.flags", {
    { "refresh", "Part of a full list" },
    { "first", "Its first part" },
    { "hello", "The sender has just started" },
})
field("uint64", "advert.digest", "Digest of the full list", base.HEX)
local add_notice_flags = flags("notice.flags", { { "reset", "Starts a full list" } })
field("uint32", "notice.sequence", "Sequence number")
field("uint16", "removals", "Removals")
for _, list in ipairs({ "added", "removed" }) do
    field("uint64", list .. ".object", "Object")
    field("ipv4", list .. ".server", "Server")
end
field("uint64", "added.expires", "Expires (ns, 0 for never)")

field("uint64", "hint.digest", "Object digest", base.HEX)
field("ipv4", "hint.node", "Cache")
field("uint8", "hint.action", "Action", base.DEC, ACTIONS)
field("uint8", "hint.level", "Level")
field("uint16", "hint.revision", "Revision (low bits)")
field("uint8", "status", "Status", base.DEC, STATUSES)
field("ipv4", "status.subject", "Subject")
hopcache.fields = fields

local malformed = ProtoExpert.new("hopcache.malformed", "The length does not fit the message",
    expert.group.MALFORMED, expert.severity.ERROR)
local unknown = ProtoExpert.new("hopcache.unknown", "Unknown version or type",
    expert.group.UNDECODED, expert.severity.WARN)
hopcache.experts = { malformed, unknown }

-- Adds a field, unless the snap length has cut it off.
local function add(tree, name, tvb, at, length)
    if at + length <= tvb:len() then
        tree:add(fields[name], tvb(at, length))
    end
end

local function is_set(word, mask)
    return word % (2 * mask) >= mask
end

local function object_at(tvb, at)
    return tostring(tvb(at + 8, 4):ipv4()) .. "/" .. tostring(tvb(at, 8):uint64())
end

-- Each reader returns what to say after the type, and whether the length fits.
local readers = {}

local function read_header(tvb, tree, kind)
    add_flags(tree, tvb(4, 2))
    for _, row in ipairs(HEADER_FIELDS) do
        add(tree, row[1], tvb, row[2], row[3])
    end
    for at = 68, 80, 4 do
        add(tree, "mark", tvb, at, 4)
    end
    if tvb:len() > HEADER then
        tree:add(fields.data, tvb(HEADER, tvb:len() - HEADER))
    end
    if tvb:len() < 40 then
        return "", tvb:reported_len() >= HEADER
    end
    local word, holder = tvb(4, 2):uint(), tostring(tvb(36, 4):ipv4())
    local text, left = " " .. object_at(tvb, 16), tvb(28, 4):uint() - tvb(32, 4):uint()
    if kind == RESPONSE then
        text = text .. (is_set(word, FROM_CACHE) and " from the cache at " or " from the origin at ") .. holder
    elseif kind == REQUEST and is_set(word, REFUSED) then
        text = text .. ", refused by " .. holder
    elseif kind == REQUEST and is_set(word, STEERED) then
        text = text .. ", on a detour to " .. holder
    end
    return text, tvb:reported_len() == HEADER + (kind == REQUEST and 0 or math.min(left, SEGMENT))
end
readers[REQUEST], readers[RESPONSE], readers[PUSH] = read_header, read_header, read_header

-- The removals and then the additions of an advert or a notice, which start at `at`.
local function read_changes(tvb, tree, at, addition)
    add(tree, "removals", tvb, 6, 2)
    local removals = tvb(6, 2):uint()
    local additions_at = at + 12 * removals
    local rest = tvb:reported_len() - additions_at
    while true do
        local is_removal = at < additions_at
        local list, length = is_removal and "removed" or "added", is_removal and 12 or addition
        if at + length > tvb:len() then
            break
        end
        local entry = tree:add(tvb(at, length), (is_removal and "Dropped " or "Holds ") .. object_at(tvb, at))
        add(entry, list .. ".object", tvb, at, 8)
        add(entry, list .. ".server", tvb, at + 8, 4)
        if length > 12 then
            add(entry, "added.expires", tvb, at + 12, 8)
        end
        at = at + length
    end
    local text = string.format(", %d added, %d removed", math.floor(math.max(rest, 0) / addition), removals)
    return text, rest >= 0 and rest % addition == 0
end

readers[ADVERT] = function(tvb, tree)
    add_advert_flags(tree, tvb(4, 2))
    add(tree, "advert.digest", tvb, 8, 8)
    return read_changes(tvb, tree, 16, 12)
end

readers[NOTICE] = function(tvb, tree)
    add_notice_flags(tree, tvb(4, 2))
    add(tree, "notice.sequence", tvb, 8, 4)
    return read_changes(tvb, tree, 12, 20)
end

readers[HINTS] = function(tvb, tree)
    for at = 4, tvb:len() - 16, 16 do
        local action = ACTIONS[tvb(at + 12, 1):uint()] or "Unknown"
        local hint = tree:add(tvb(at, 16), action .. " " .. tostring(tvb(at + 8, 4):ipv4()))
        add(hint, "hint.digest", tvb, at, 8)
        add(hint, "hint.node", tvb, at + 8, 4)
        add(hint, "hint.action", tvb, at + 12, 1)
        add(hint, "hint.level", tvb, at + 13, 1)
        add(hint, "hint.revision", tvb, at + 14, 2)
    end
    local bytes = tvb:reported_len() - 4
    return string.format(", %d", math.floor(bytes / 16)), bytes % 16 == 0
end

readers[STATUS] = function(tvb, tree)
    add(tree, "status", tvb, 4, 1)
    add(tree, "status.subject", tvb, 8, 4)
    return " " .. (STATUSES[tvb(4, 1):uint()] or "unknown"), tvb:reported_len() == 12
end

function hopcache.dissector(tvb, pinfo, root)
    if tvb:len() < 4 or tvb(0, 2):uint() ~= MAGIC then
        return 0
    end
    pinfo.cols.protocol = "hopcache"
    local tree = root:add(hopcache, tvb())
    local version, kind = tvb(2, 1):uint(), tvb(3, 1):uint()
    add(tree, "version", tvb, 2, 1)
    if version == VERSION and kind >= FIRST_OWN_TYPE then
        add(tree, "type", tvb, 3, 1)
        tree:add(fields["message.kind"], tvb(3, 1), kind - FIRST_OWN_TYPE)
        if tvb:len() > 4 then
            tree:add(fields["message.payload"], tvb(4))
        end
        local text = string.format("Scheme message %d, %d bytes", kind - FIRST_OWN_TYPE, tvb:reported_len() - 4)
        tree:append_text(", " .. text)
        pinfo.cols.info = text
        return tvb:len()
    end
    if version ~= VERSION or not readers[kind] then
        tree:add_proto_expert_info(unknown)
        pinfo.cols.info = string.format("Version %d, type %d", version, kind)
        return tvb:len()
    end
    add(tree, "type", tvb, 3, 1)
    -- Only a list of no hints is shorter than eight bytes.
    local text, fits = "", tvb:reported_len() >= 8
    if tvb:len() >= 8 or kind == HINTS then
        text, fits = readers[kind](tvb, tree, kind)
    end
    if not fits then
        tree:add_proto_expert_info(malformed)
    end
    tree:append_text(", " .. TYPES[kind] .. text)
    pinfo.cols.info = TYPES[kind] .. text
    return tvb:len()
end

local udp = DissectorTable.get("udp.port")
udp:add(ORIGIN_PORT, hopcache)
udp:add(NODE_PORT, hopcache)
