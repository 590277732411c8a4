// Talks to the gateway: the credential, requests and the event stream.

const RETRY_MS = 1000;
// The gateway sends a status at least once a second, so this much silence is a lost connection.
const SILENCE_MS = 3000;

// Takes a token from the address, and keeps it out of the address bar and the history.
export function takeTokenFromAddress() {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (token === null) return false;
  history.replaceState(null, '', location.pathname);
  keepToken(token);
  return true;
}

// The token lasts as long as the tab. Nothing sends it but this module.
export const keepToken = (token) => sessionStorage.setItem('token', token.replace(/[^!-~]/g, ''));

function headers() {
  const token = sessionStorage.getItem('token');
  return token ? { Authorization: `Bearer ${token}` } : {};
}

// Resolves to the answer, or throws an Error with the gateway's words and any consequence.
export async function request(method, path, body) {
  const response = await fetch(`api/${path}`, {
    method, headers: headers(), body: body && JSON.stringify(body), signal: AbortSignal.timeout(15000),
  }).catch(() => { throw new Error('the gateway did not answer'); });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { consequence: answer.consequence });
  return answer;
}

// Follows the events until signal aborts or the credential is refused. EventSource
// cannot send a bearer token, so the stream is read with fetch.
export async function follow(signal, { onEvent, onLost, onRefused }) {
  // Over TLS, a client certificate may stand in for a token.
  if (!headers().Authorization && location.protocol !== 'https:') return onRefused('');
  while (!signal.aborted) {
    const silence = new AbortController();
    let timer;
    const heard = () => {
      clearTimeout(timer);
      timer = setTimeout(() => silence.abort(), SILENCE_MS);
    };
    let why = '';
    try {
      heard();
      const response = await fetch('api/events?brief', { headers: headers(), signal: AbortSignal.any([signal, silence.signal]) });
      if (response.status === 401) return onRefused('That credential is not valid, or no longer is.');
      if (response.status === 403) return onRefused('That credential may not see this page.');
      if (!response.ok) why = (await response.json()).error;
      else {
        // A large grid takes a while to arrive and to be laid out, and until its first status nothing is shown that could be old.
        let live = false;
        for await (const [name, data] of events(response.body, () => live || heard())) {
          onEvent(name, data);
          live ||= name === 'status';
          if (!live || name === 'status' || name === 'changes') heard();
        }
      }
    } catch (error) {
      // A failure of the network is what the loop is for; any other is a fault of the page.
      if (!['TypeError', 'AbortError'].includes(error.name)) reportError(error);
    } finally {
      clearTimeout(timer);
      silence.abort();
    }
    if (signal.aborted) return;
    onLost(why);
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

async function* events(body, onChunk) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    onChunk();
    const blocks = (rest + chunk.value).split('\n\n');
    rest = blocks.pop();
    for (const block of blocks) {
      const [event, data] = block.split('\n');
      yield [event.slice('event: '.length), JSON.parse(data.slice('data: '.length))];
    }
  }
}
