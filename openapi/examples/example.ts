// After `make sdk`, in this folder's parent: npx tsx examples/example.ts

import { readFileSync } from "node:fs";
import { createCalibration, createPrice, createStudy, readQuotes, streamJob, type PriceRequest } from "../generated/typescript";
import { client } from "../generated/typescript/client.gen";

client.setConfig({ baseUrl: process.env.HESTON_URL ?? "http://127.0.0.1:8000", auth: process.env.HESTON_API_KEY });

const model = { spot: 100, v0: 0.04, kappa: 5, theta: 0.04, sigma: 0.61, rho: -0.7, rate: 0.0319 };
const call = {
  model,
  payoff: { type: "call", strike: 100, maturity: 1 },
  scheme: "symmetrized_euler",
  seed: 1,
} satisfies PriceRequest;

const { data: priced } = await createPrice({ body: call, query: { wait: 60 }, throwOnError: true });
console.log(`price ${priced.result?.price.toFixed(4)}, bias ${priced.result?.bias?.toFixed(4)}`);

const { data: accepted } = await createPrice({ body: { ...call, paths: 2e7 }, throwOnError: true });
const { stream } = await streamJob({ path: { id: accepted.id } });
for await (const job of stream) {
  if (job.kind !== "price") continue;
  const estimate = job.result ?? job.partial_result;
  if (estimate) console.log(`${job.status} ${estimate.price.toFixed(4)} +- ${estimate.standard_error.toFixed(4)}`);
}

const { data: study } = await createStudy({
  body: { ...call, method: "deterministic" },
  query: { wait: 60 },
  throwOnError: true,
});
console.log(`order ${study.result?.order?.toFixed(4)}`);

const chain = new File([readFileSync("../examples/chain.csv", "utf8")], "chain.csv");
const { data: read } = await readQuotes({ body: { file: [chain] }, throwOnError: true });
const { data: fit } = await createCalibration({ body: read.request, query: { wait: 60 }, throwOnError: true });
console.log(`kappa ${fit.result?.model.kappa.toFixed(1)}`);

const { error } = await createPrice({ body: { ...call, model: { ...model, rho: -70 } } });
for (const { field, message } of error?.errors ?? []) console.log(`refused ${field}: ${message}`);
