(* Definitions. These, the system and the claim are all that a reader has to agree with. *)

From Coq Require Import Reals QArith Qreals List.
Import ListNotations.
Open Scope R_scope.

(* A vector has the real entries x 0, x 1, and so on. A row has rational entries, and those left out are 0. *)
Definition vector := nat -> R.
Definition row := list Q.

Fixpoint dot (h : row) (x : vector) : R :=
  match h with [] => 0 | a :: rest => Q2R a * x 0%nat + dot rest (fun k => x (S k)) end.
Definition times (M : list row) (x : vector) : vector := fun i => dot (nth i M []) x.

(* The maximum norm and the inner product, of the first d entries. *)
Fixpoint norm (d : nat) (x : vector) : R := match d with O => 0 | S k => Rmax (norm k x) (Rabs (x k)) end.
Fixpoint inner (d : nat) (c x : vector) : R := match d with O => 0 | S k => inner k c x + c k * x k end.

(* A mode is x' = M y or x+ = M y, with y = (x, 1, w). It may act where h . y >= 0 for each h of its domain. *)
Inductive kind := Flow | Map.
Record mode := { motion : kind; matrix : list row; domain : list row }.
Record edge := Edge { source : nat; target : nat; label :> mode }.
Record system := { dimension : nat; locations : nat; disturbances : list (Q * Q); edges : list edge }.

Section System.
  Variable sys : system.
  Local Notation d := (dimension sys).

  Definition lift (x w : vector) : vector :=
    fun k => if (k <? d)%nat then x k else if (k =? d)%nat then 1 else w (k - S d)%nat.

  Definition admissible (w : vector) : Prop :=
    forall j low high, nth_error (disturbances sys) j = Some (low, high) -> Q2R low <= w j <= Q2R high.

  (* The edge e may act at the location l and the state x, under the disturbance w. *)
  Definition acts (e : edge) (l : nat) (x w : vector) : Prop :=
    In e (edges sys) /\ source e = l /\ admissible w /\ forall h, In h (domain e) -> 0 <= dot h (lift x w).

  Definition in_a_domain (l : nat) (x : vector) : Prop := exists e w, acts e l x w.

  (* A velocity is that of a flow which may act, or a mixture of velocities. So sliding is covered. *)
  Inductive velocity (l : nat) (x : vector) : vector -> Prop :=
  | one_flow e w : acts e l x w -> motion e = Flow -> velocity l x (times (matrix e) (lift x w))
  | mixture u v p : velocity l x u -> velocity l x v -> 0 <= p <= 1 ->
      velocity l x (fun i => p * u i + (1 - p) * v i).

  Definition continuous_until (T : R) (f : R -> R) : Prop :=
    forall s eps, 0 <= s <= T -> 0 < eps -> exists delta, 0 < delta /\
      forall t, 0 <= t <= T -> Rabs (t - s) < delta -> Rabs (f t - f s) <= eps.

  Definition right_derivative (f : R -> R) (s slope : R) : Prop :=
    forall eps, 0 < eps -> exists delta, 0 < delta /\
      forall h, 0 < h < delta -> Rabs (f (s + h) - f s - slope * h) <= eps * h.

  (* From the time 0 to T, the path is continuous, and before T its right derivative is a velocity. *)
  Definition flows (l : nat) (T : R) (path : R -> vector) : Prop :=
    0 <= T /\ (forall i, (i < d)%nat -> continuous_until T (fun t => path t i)) /\
    forall s, 0 <= s < T -> exists v, velocity l (path s) v /\
      forall i, (i < d)%nat -> right_derivative (fun t => path t i) s (v i).

  (* reaches l0 x0 t k l x: a trajectory from x0 at the location l0 is at x and l, after the time t and k jumps. *)
  Inductive reaches (l0 : nat) (x0 : vector) : R -> nat -> nat -> vector -> Prop :=
  | at_start : reaches l0 x0 0 0 l0 x0
  | by_jump t k l x e w : reaches l0 x0 t k l x -> acts e l x w -> motion e = Map ->
      reaches l0 x0 t (S k) (target e) (times (matrix e) (lift x w))
  | by_flow t k l x T path : reaches l0 x0 t k l x -> (forall i, (i < d)%nat -> path 0 i = x i) -> flows l T path ->
      reaches l0 x0 (t + T) k l (path T).

  (* A claim about stability is made at every point, or only at those in some domain of the location. *)
  Inductive positivity := Everywhere | OnDomains.
  Definition applies (where_ : positivity) (l : nat) (x : vector) : Prop :=
    match where_ with Everywhere => True | OnDomains => in_a_domain l x end.

  Definition exponential_bound (where_ : positivity) (overshoot rate factor : Q) : Prop :=
    forall l0 x0 t k l x, (l0 < locations sys)%nat -> reaches l0 x0 t k l x -> applies where_ l x ->
      norm d x <= Q2R overshoot * exp (- Q2R rate * t) * Q2R factor ^ k * norm d x0.

  (* Condition (1) of Berger and Sankaranarayanan, for m real pieces c l 0, c l 1, ... at each location l.
     Pieces may repeat. *)
  Definition good (m : nat) (c : nat -> nat -> vector) (l i : nat) (x : vector) : Prop :=
    0 < inner d (c l i) x /\
    forall e w, acts e l x w ->
      let image := times (matrix e) (lift x w) in
      match motion e with
      | Flow => inner d (c l i) image < 0
      | Map => forall j, (j < m)%nat -> inner d (c (target e) j) image < inner d (c l i) x
      end.

  Definition lyapunov_function (where_ : positivity) (m : nat) (c : nat -> nat -> vector) : Prop :=
    forall l x i, (l < locations sys)%nat -> 0 < norm d x -> applies where_ l x -> (i < m)%nat ->
      (forall j, (j < m)%nat -> inner d (c l j) x <= inner d (c l i) x) -> good m c l i x.

  (* A set is a union of polyhedra, each at one location. Their rows are forms in (x, 1). *)
  Record polyhedron := { home : nat; weak : list row; strict : list row }.
  Definition value (h : row) (x : vector) : R := dot h (lift x (fun _ => 0)).
  Definition inside (union : list polyhedron) (l : nat) (x : vector) : Prop :=
    exists p, In p union /\ home p = l /\
      (forall h, In h (weak p) -> 0 <= value h x) /\ (forall h, In h (strict p) -> 0 < value h x).

  Definition can_reach (initial hazards : list polyhedron) : Prop :=
    exists l0 x0 t k l x, inside initial l0 x0 /\ reaches l0 x0 t k l x /\ inside hazards l x.
End System.
