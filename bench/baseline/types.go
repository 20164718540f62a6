package main

import (
	"slices"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
)

// LicenseBinding has only the fields that the core work needs.
type LicenseBinding struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`
	Spec              Spec   `json:"spec"`
	Status            Status `json:"status,omitempty"`
}

type Spec struct {
	TargetRef struct {
		Kind string `json:"kind"`
		Name string `json:"name"`
	} `json:"targetRef"`
	Subscription struct {
		InstanceID string `json:"instanceId"`
	} `json:"subscription"`
}

type Status struct {
	ObservedGeneration int64              `json:"observedGeneration,omitempty"`
	ResourceID         string             `json:"resourceId,omitempty"`
	ExpiresAt          string             `json:"expiresAt,omitempty"`
	Locks              []Lock             `json:"locks,omitempty"`
	Conditions         []metav1.Condition `json:"conditions,omitempty"`
}

type Lock struct {
	InstanceID        string `json:"instanceId"`
	ResourceID        string `json:"resourceId"`
	LockID            string `json:"lockId"`
	TemplateID        string `json:"templateId,omitempty"`
	SubscriptionState string `json:"subscriptionState,omitempty"`
}

type LicenseBindingList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []LicenseBinding `json:"items"`
}

func (b *LicenseBinding) DeepCopy() *LicenseBinding {
	out := *b
	b.ObjectMeta.DeepCopyInto(&out.ObjectMeta)
	out.Status.Locks = slices.Clone(b.Status.Locks)
	out.Status.Conditions = slices.Clone(b.Status.Conditions)
	return &out
}

func (b *LicenseBinding) DeepCopyObject() runtime.Object { return b.DeepCopy() }

func (l *LicenseBindingList) DeepCopyObject() runtime.Object {
	out := *l
	l.ListMeta.DeepCopyInto(&out.ListMeta)
	out.Items = make([]LicenseBinding, len(l.Items))
	for i := range l.Items {
		out.Items[i] = *l.Items[i].DeepCopy()
	}
	return &out
}
