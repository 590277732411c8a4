openapi: 3.1.0
info:
  title: sazt
  version: "1"
  description: >-
    The HTTP routes of a sazt process. x-role says who may use a route: anyone; a viewer, meaning either
    token or a monitor's or operator's certificate; or an operator alone.
servers:
  - url: http://127.0.0.1:8030
  - url: https://127.0.0.1:8443
security:
  - token: []
  - certificate: []
paths:
  /:
    get:
      summary: The control-room page
      x-role: anyone
      security: []
      responses:
        "200":
          description: Success
          content:
            text/html: {schema: {type: string}}
  /assets/{file}:
    get:
      summary: One of the page's files
      x-role: anyone
      security: []
      parameters: [{name: file, in: path, required: true, schema: {type: string}}]
      responses:
        "200":
          description: Success
          content:
            text/javascript: {schema: {type: string}}
            text/css: {schema: {type: string}}
            image/svg+xml: {schema: {type: string}}
  /healthz:
    get:
      summary: Says that the process answers
      x-role: anyone
      security: []
      responses:
        "200":
          description: Success
          content:
            text/plain: {schema: {type: string}}
  /readyz:
    get:
      summary: Says that the process is doing its job
      x-role: anyone
      security: []
      responses:
        "200":
          description: Success
          content:
            text/plain: {schema: {type: string}}
        "503": {description: It is not}
  /metrics:
    get:
      summary: Prometheus metrics
      x-role: viewer
      parameters: [{name: brief, in: query, allowEmptyValue: true, schema: {type: string}, description: "No series for a unit, branch, bus or device that is calm"}]
      responses:
        "200":
          description: Success
          content:
            text/plain: {schema: {type: string}}
        default: {$ref: "#/components/responses/Failure"}
  /api/status:
    get:
      summary: The live state
      x-role: viewer
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Status"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/events:
    get:
      summary: Server-sent events
      description: >-
        The events are hello (a Hello, first), estimate (an Estimate, when the epoch has changed), status
        (a Status, every 300 ms) and entry (an Entry; the last 512 come at the start).
      x-role: viewer
      parameters:
        - name: brief
          in: query
          allowEmptyValue: true
          schema: {type: string}
          description: >-
            A lighter stream, which the page uses. After a status come changes, each a Status whose units, devices, branches and
            buses hold only the entries that differ; a later status replaces them all. Figures are rounded, meters have no reading
            or age, and an estimate has no flows. It takes gzip, and with over 1,000 units it has one turn a second.
      responses:
        "200":
          description: Success
          content:
            text/event-stream: {schema: {type: string}}
        default: {$ref: "#/components/responses/Failure"}
  /api/units/{unit}:
    get:
      summary: A unit's recent beliefs, and why it is in its mode
      x-role: viewer
      parameters: [{name: unit, in: path, required: true, schema: {type: string}}]
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/UnitReport"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/overrides/{unit}:
    put:
      summary: Sets an override, and returns once it is enforced
      x-role: operator
      parameters: [{name: unit, in: path, required: true, schema: {type: string}}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/OverrideRequest"}
            example: {mode: guarded, duration_s: 60, reason: firmware check}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/OverrideResult"}}
        default: {$ref: "#/components/responses/Failure"}
    delete:
      summary: Returns a unit to the policy
      x-role: operator
      parameters: [{name: unit, in: path, required: true, schema: {type: string}}]
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/OverrideResult"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/overrides/{unit}/preview:
    post:
      summary: Predicts what an override would do, and changes nothing
      x-role: operator
      parameters: [{name: unit, in: path, required: true, schema: {type: string}}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/OverrideRequest"}
            example: {mode: guarded, duration_s: 60, reason: firmware check}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Consequence"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/breakers/{unit}:
    post:
      summary: Opens or closes a breaker, and returns once its device has answered
      x-role: operator
      parameters: [{name: unit, in: path, required: true, schema: {type: string}, example: breaker-2-4}]
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/BreakerRequest"}
            example: {state: open, reason: tree on the line, force: true}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/BreakerResult"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/score:
    get:
      summary: How an exercise stands, without its answers. Every trainee may ask. With no exercise it has no objectives
      x-role: viewer
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Scorecard"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/claims:
    post:
      summary: Hands in an answer in an exercise. Every trainee may do so. With no exercise it gives 409
      x-role: operator
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Claim"}
            example: {liar: flow-6-8}
      responses:
        "200":
          description: The claim is on record, which does not say that it is right
          content:
            application/json: {schema: {type: object, required: [text], properties: {text: {type: string}}}}
        default: {$ref: "#/components/responses/Failure"}
  /api/bench/truth:
    get:
      summary: Under sazt up, the plant as it really is
      x-role: operator
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Truth"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/bench/harm:
    get:
      summary: Under sazt up, what the emulated plant has lost since it started
      x-role: operator
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Harm"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/bench/trip:
    post:
      summary: Under sazt up, trips branches and generators
      x-role: operator
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Equipment"}
            example: {units: [6-28]}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Done"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/bench/restore:
    post:
      summary: Under sazt up, restores branches and generators; with no units, the whole plant
      x-role: operator
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Equipment"}
            example: {}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Done"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/bench/attack:
    post:
      summary: Under sazt up, hands meters to the adversary
      x-role: operator
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Attack"}
            example: {units: [flow-2-4]}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Done"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/bench/injection:
    post:
      summary: Under sazt up, fakes a shift of load with no residual; 0 MW ends it
      x-role: operator
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Injection"}
            example: {from_bus: 5, to_bus: 2, mw: 20}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Done"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/bench/setpoint:
    post:
      summary: Under sazt up, writes a setpoint to the Modbus control port
      x-role: operator
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Setpoint"}
            example: {unit: gen-2, mw: 500}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Done"}}
        default: {$ref: "#/components/responses/Failure"}
  /api/bench/link:
    post:
      summary: Under sazt up, sets a device's delay each way; 0 ms ends it
      x-role: operator
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Link"}
            example: {device: gen-5, delay_ms: 20}
      responses:
        "200":
          description: Success
          content:
            application/json: {schema: {$ref: "#/components/schemas/Done"}}
        default: {$ref: "#/components/responses/Failure"}
components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: operator_token or viewer_token of credentials.json}
    certificate: {type: mutualTLS}
  responses:
    Failure:
      description: >-
        400 a bad body or mode; 401 no valid credential; 403 the wrong role, unit or site; 404 no such unit or route;
        409 a hard condition, or a limit of the shield; 421 an unknown Host; 429 too many requests;
        502 a breaker's device failed; 503 it cannot be done just now.
      content:
        application/json: {schema: {$ref: "#/components/schemas/Error"}}
  schemas:
    Claim:
      type: object
      description: Either liar, or meter with value
      properties:
        liar: {type: string}
        meter: {type: string}
        value: {type: number, description: In the meter's own unit}
    Scorecard:
      type: object
      required: [version, scenario, over, objectives, sides, trainees]
      properties:
        version: {type: integer}
        scenario: {type: string}
        began: {type: string, format: date-time}
        over: {type: boolean}
        partial: {type: boolean, description: The audit log had lost the exercise's first records.}
        objectives:
          type: array
          items:
            type: object
            required: [title, goal, side, points, state, by]
            properties:
              title: {type: string}
              goal: {type: string}
              side: {enum: [attacker, defender]}
              points: {type: integer}
              state: {enum: [open, kept, won, lost]}
              at: {type: string, format: date-time}
              by: {type: array, items: {type: string}}
        sides:
          type: array
          items: {type: object, properties: {side: {type: string}, points: {type: integer}, possible: {type: integer}}}
        trainees:
          type: array
          items: {type: object, properties: {name: {type: string}, points: {type: integer}, wrong_claims: {type: integer}}}
    Mode: {type: string, enum: [full, guarded, observation-only, safe-local, isolated]}
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
        result: {$ref: "#/components/schemas/BreakerResult"}
        consequence: {$ref: "#/components/schemas/Consequence"}
    Status:
      type: object
      required: [epoch, regime, rules_version, frequency_hz, units]
      properties:
        epoch: {type: integer}
        rules_version: {type: integer}
        regime: {type: string}
        policy: {type: string}
        node: {type: string}
        standby: {type: boolean, description: "An engine that waits to take over. Its fallback, units, devices and zones say nothing of the plant."}
        active_engine: {type: string, description: "The engine that a standby stands by for, if it knows of one"}
        frequency_hz: {type: [number, "null"]}
        demand_mw: {type: [number, "null"]}
        forecast_mw: {type: [number, "null"]}
        fallback: {type: boolean}
        shield:
          type: [boolean, "null"]
          description: Whether the edge judges commands by the shield. At an engine, false if any zone does not, and otherwise null unless every zone is known to.
        deadline_ms: {type: number}
        statistic: {type: number}
        threshold: {type: number}
        alarms: {type: array, items: {$ref: "#/components/schemas/Alarm"}}
        audit_head: {$ref: "#/components/schemas/AuditHead"}
        units: {type: object, additionalProperties: {$ref: "#/components/schemas/Unit"}}
        devices: {type: object, additionalProperties: {$ref: "#/components/schemas/Device"}}
        listeners: {type: object, description: The address of each open listener by its key under listen, additionalProperties: {type: string}}
        physics: {type: string, description: ac or dc}
        branches:
          type: object
          description: By name, such as 2-6. Absent on a node that estimates nothing, and for a client with a list of units.
          additionalProperties: {$ref: "#/components/schemas/Branch"}
        buses:
          type: object
          description: By number. Absent where branches is.
          additionalProperties: {$ref: "#/components/schemas/Bus"}
        losses_mw: {type: number, description: From the estimate in use}
        zones: {type: array, items: {$ref: "#/components/schemas/Zone"}}
    Branch:
      type: object
      required: [closed, flow_mw, loading]
      properties:
        closed: {type: boolean}
        inferred: {type: boolean, description: "The readings decided closed, against the contact or without one"}
        flow_mw: {type: [number, "null"], description: Out of the from-bus. Null while there is no valid estimate.}
        loading: {type: [number, "null"], description: The flow as a share of the rating. Null without a flow or a rating.}
    Bus:
      type: object
      required: [voltage_pu]
      properties:
        voltage_pu: {type: [number, "null"], description: Null on DC physics and while there is no valid estimate}
        cut_off: {type: boolean, description: Open branches part it from the main grid}
    Alarm:
      type: object
      required: [alarm, active, text]
      properties:
        alarm: {type: string}
        text: {type: string}
        active: {type: boolean}
    AuditHead:
      type: object
      required: [seq, hash]
      properties:
        seq: {type: integer}
        hash: {type: string}
    Unit:
      type: object
      required: [kind, mode, belief]
      properties:
        kind: {type: string, enum: [meter, generator]}
        mode: {$ref: "#/components/schemas/Mode"}
        belief: {type: number}
        reason: {type: string}
        override: {$ref: "#/components/schemas/Override"}
        value_mw: {type: [number, "null"], description: Always null for a reactive or voltage meter}
        value_mvar: {type: number, description: "A reactive meter's reading, unless it is stale or withheld"}
        value_pu: {type: number, description: "A voltage meter's reading, unless it is stale or withheld"}
        quality: {type: string, enum: [withheld, good, guarded, observation-only, stale]}
        weight: {type: number}
        age_ms: {type: number}
        anchor_mw: {type: number}
        low_mw: {type: number}
        high_mw: {type: number}
        output_mw: {type: [number, "null"]}
        setpoint_mw: {type: [number, "null"]}
        requested_mw: {type: [number, "null"]}
        forwarded_mw: {type: [number, "null"]}
        delay: {$ref: "#/components/schemas/Delay"}
    Delay:
      type: object
      required: [samples, late]
      properties:
        samples: {type: integer}
        p50_ms: {type: [number, "null"]}
        p99_ms: {type: [number, "null"]}
        late: {type: boolean}
    Device:
      type: object
      required: [protocol, up, faults]
      properties:
        protocol: {type: string}
        last_fault: {type: string}
        up: {type: boolean}
        faults: {type: integer}
    Zone:
      type: object
      required: [name, connected]
      properties:
        name: {type: string}
        rules_version: {type: integer}
        install_ms: {type: number}
        age_ms: {type: number}
        connected: {type: boolean}
        fallback: {type: boolean}
        shield: {type: [boolean, "null"], description: Null while the zone is not connected.}
    Override:
      type: object
      required: [mode, reason, forced, remaining_s]
      properties:
        mode: {$ref: "#/components/schemas/Mode"}
        reason: {type: string}
        forced: {type: boolean}
        remaining_s: {type: number}
    OverrideRequest:
      type: object
      required: [mode]
      properties:
        mode: {$ref: "#/components/schemas/Mode"}
        duration_s: {type: number, minimum: 0, maximum: 2592000, default: 600}
        reason: {type: string, description: Up to 500 bytes}
        force: {type: boolean}
    OverrideResult:
      type: object
      required: [unit, mode, rules_version]
      properties:
        unit: {type: string}
        mode: {$ref: "#/components/schemas/Mode"}
        rules_version: {type: integer}
        consequence: {$ref: "#/components/schemas/Consequence"}
    BreakerRequest:
      type: object
      required: [state]
      properties:
        state: {type: string, enum: [open, closed]}
        reason: {type: string, maxLength: 500}
        force: {type: boolean, description: Sends the order whatever it would break. It needs a reason.}
    BreakerResult:
      type: object
      required: [unit, state, verdict, reason]
      properties:
        unit: {type: string}
        state: {type: string, enum: [open, closed]}
        verdict: {type: string, enum: [allowed, denied, failed]}
        reason: {type: string}
        limit: {type: string, description: "What stopped the order or, if it was forced, what it breaks"}
    Consequence:
      type: object
      required: [trace_ratio, room_up_mw, room_down_mw, peak_hz]
      properties:
        violations: {type: array, items: {$ref: "#/components/schemas/Condition"}}
        trace_ratio: {type: number}
        room_up_mw: {type: number}
        room_down_mw: {type: number}
        peak_hz: {type: number}
    Condition:
      type: object
      required: [code, cause]
      properties:
        code: {type: string}
        cause: {type: string}
    UnitReport:
      type: object
      required: [unit, history]
      properties:
        unit: {type: string}
        history: {type: array, items: {$ref: "#/components/schemas/Sample"}}
        state: {$ref: "#/components/schemas/Unit"}
        ladder: {type: object, additionalProperties: {type: number}}
        latest: {$ref: "#/components/schemas/Explanation"}
        last_change: {$ref: "#/components/schemas/Explanation"}
    Sample:
      type: object
      required: [epoch, belief, mode]
      properties:
        epoch: {type: integer}
        belief: {type: number}
        mode: {$ref: "#/components/schemas/Mode"}
        flagged: {type: boolean}
    Explanation:
      type: object
      required: [epoch, prior_belief, examined, excluded]
      properties:
        epoch: {type: integer}
        examined: {type: integer}
        excluded: {type: integer}
        change: {$ref: "#/components/schemas/Change"}
        prior_belief: {type: number}
        alerts: {type: array, items: {$ref: "#/components/schemas/Alert"}}
        frozen: {type: boolean}
        telemetry_candidates: {type: array, items: {$ref: "#/components/schemas/Candidate"}}
        command_candidates: {type: array, items: {$ref: "#/components/schemas/Candidate"}}
        ruled_out: {type: array, items: {$ref: "#/components/schemas/Exclusion"}}
        unrestricted: {$ref: "#/components/schemas/Unrestricted"}
        notes: {type: array, items: {type: string}}
        weights: {type: object, description: What each term is multiplied by in a candidate's objective, additionalProperties: {type: number}}
    Change:
      type: object
      properties:
        unit: {type: string}
        reason: {type: string}
        from: {$ref: "#/components/schemas/Mode"}
        to: {$ref: "#/components/schemas/Mode"}
        belief: {type: number}
    Alert:
      type: object
      required: [source, meter]
      properties:
        source: {type: string}
        meter: {type: string}
    Candidate:
      type: object
      required: [terms]
      properties:
        moves: {type: array, items: {$ref: "#/components/schemas/Move"}}
        terms: {type: object, additionalProperties: {type: number}}
    Move:
      type: object
      required: [unit, mode]
      properties:
        unit: {type: string}
        mode: {$ref: "#/components/schemas/Mode"}
    Exclusion:
      type: object
      required: [code, cause]
      properties:
        moves: {type: array, items: {$ref: "#/components/schemas/Move"}}
        code: {type: string}
        cause: {type: string}
    Unrestricted:
      type: object
      properties:
        unit: {type: string}
        code: {type: string}
        cause: {type: string}
        belief: {type: number}
        wanted: {$ref: "#/components/schemas/Mode"}
        mode: {$ref: "#/components/schemas/Mode"}
    Hello:
      type: object
      required: [client, role, bench, grid, branch_ids, meter_branches]
      properties:
        client: {type: string}
        role: {type: string}
        bench: {type: boolean}
        grid: {type: object, description: "The buses, branches, generators and endpoints"}
        branch_ids: {type: array, items: {type: string}, description: The name of each branch of the grid}
        meter_branches: {type: [array, "null"], items: {type: integer}, description: "The index of each endpoint's branch, or -1 at a bus"}
    Estimate:
      type: object
      required: [epoch, accepted, rating_scale]
      properties:
        epoch: {type: integer}
        flows_mw: {type: array, items: {type: number}}
        accepted: {type: boolean}
        failed_gate: {$ref: "#/components/schemas/Condition"}
        rating_scale: {type: number}
    Entry:
      type: object
      required: [time, kind, outcome, text]
      properties:
        time: {type: string, format: date-time}
        kind: {type: string, enum: [decision, command, refusal, override, alarm, lost]}
        unit: {type: string}
        outcome: {type: string}
        text: {type: string}
    Truth:
      type: object
      required: [compromised, flows_mw]
      properties:
        compromised: {type: array, items: {type: string}}
        flows_mw: {type: array, items: {type: number}, description: Empty while the power flow has no solution}
        voltages_pu: {type: array, items: {type: number}, description: Absent on DC physics and without a solution}
        losses_mw: {type: number, description: Absent on DC physics and without a solution}
    Harm:
      type: object
      required: [load_lost_mw, energy_not_served_mwh, open_branches, tripped_generators, islands, trip_count, trips]
      properties:
        load_lost_mw: {type: number, description: "What relays and dead islands keep from customers now, without ordered shedding"}
        energy_not_served_mwh: {type: number}
        open_branches: {type: array, items: {type: string}}
        tripped_generators: {type: array, items: {type: string}}
        islands: {type: integer, description: How many parts of the grid have power}
        trip_count: {type: integer}
        trips:
          type: array
          description: The latest 20, oldest first
          items:
            type: object
            required: [time, kind, unit, cause, text]
            properties:
              time: {type: string, format: date-time}
              kind: {type: string, enum: [branch, generator, load]}
              unit: {type: string}
              cause: {type: string, enum: [overload, under-frequency, over-frequency, voltage-collapse, dead-island, forced]}
              text: {type: string}
    Equipment:
      type: object
      properties:
        units: {type: array, items: {type: string}, description: "Branches such as 2-6, and generators"}
    Attack:
      type: object
      required: [units]
      properties:
        units: {type: array, items: {type: string}}
    Injection:
      type: object
      properties:
        from_bus: {type: integer}
        to_bus: {type: integer}
        mw: {type: number}
    Setpoint:
      type: object
      required: [unit, mw]
      properties:
        unit: {type: string}
        mw: {type: number}
    Link:
      type: object
      required: [device]
      properties:
        device: {type: string}
        delay_ms: {type: integer}
    Done:
      type: object
      required: [text]
      properties:
        text: {type: string}
